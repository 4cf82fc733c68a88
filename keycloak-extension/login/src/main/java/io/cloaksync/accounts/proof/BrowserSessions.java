package io.cloaksync.accounts.proof;

import jakarta.ws.rs.core.Cookie;
import jakarta.ws.rs.core.NewCookie;
import java.util.Optional;
import org.keycloak.authentication.AuthenticationProcessor;
import org.keycloak.events.EventBuilder;
import org.keycloak.events.EventType;
import org.keycloak.models.KeycloakContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.services.managers.AuthenticationManager;
import org.keycloak.services.managers.AuthenticationSessionManager;
import org.keycloak.services.resources.LoginActionsService;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.sessions.AuthenticationSessionProvider;
import org.keycloak.sessions.RootAuthenticationSessionModel;
import org.keycloak.utils.SecureContextResolver;

/**
 * Controls which user session a sign-in ends in. Keycloak uses the root authentication session's id as the user
 * session's id, and creates that user session if it does not exist.
 *
 * That id can be wrong: it may belong to another user's session, to a session that has ended, or to a different session
 * from the one that the browser resumed. The authentication session must then move to another root.
 */
public record BrowserSessions(KeycloakSession session, AuthenticationSessionModel authSession) {
    /**
     * The cookie with a digest of this browser's last user session id, so that the id is not reused. An unfinished
     * sign-in in another tab can keep a root authentication session alive after its user session has ended, and the
     * next sign-in would then get the ended session's id.
     */
    private static final String USED_ID_COOKIE = "CLOAKSYNC_LAST_SESSION";

    /**
     * The auth note that says that this very sign-in set {@link #USED_ID_COOKIE}, for the session that it is about to
     * create. For this sign-in, the id in that cookie is therefore still unused.
     */
    private static final String ID_CLAIMED_NOTE = "cloaksync.foundIdUnused";
    /** The auth note with the id of the user session that was open before the move to another root. */
    private static final String PREVIOUS_SESSION_NOTE = "cloaksync.leftBehind";

    public String rootId() {
        return authSession.getParentSession().getId();
    }

    public Optional<UserSessionModel> sessionOfCookie() {
        return Optional.ofNullable(AuthenticationManager.authenticateIdentityCookie(session, realm(), true))
                .map(AuthenticationManager.AuthResult::session);
    }

    /**
     * Returns the browser's live user session. The SSO cookie alone is not enough, because Keycloak's registration and
     * reset pages delete that cookie but leave the session open.
     */
    public Optional<UserSessionModel> currentSession() {
        return sessionOfCookie()
                .or(() -> liveSession(rootId()))
                .or(() -> liveSession(authSession.getAuthNote(PREVIOUS_SESSION_NOTE)));
    }

    public Optional<UserSessionModel> liveSession(String id) {
        return Optional.ofNullable(id)
                .map(given -> session.sessions().getUserSession(realm(), given))
                .filter(found -> found.getUser() != null && AuthenticationManager.isSessionValid(realm(), found));
    }

    /** Whether the root authentication session's id is free to become the id of a new user session. */
    public boolean isRootIdUnused() {
        Cookie used = session.getContext()
                .getHttpRequest()
                .getHttpHeaders()
                .getCookies()
                .get(USED_ID_COOKIE);
        boolean seen = used != null
                && used.getValue().equals(rootIdDigest())
                && authSession.getAuthNote(ID_CLAIMED_NOTE) == null;
        return !seen && session.sessions().getUserSession(realm(), rootId()) == null;
    }

    /**
     * Copies the authentication session to the root with this id, or to a new root if the id is null, and returns the
     * copy. The browser's cookies are updated, so later sign-ins use that root too.
     */
    public AuthenticationSessionModel moveToRoot(String id) {
        AuthenticationSessionProvider roots = session.authenticationSessions();
        RootAuthenticationSessionModel root = id == null
                ? roots.createRootAuthenticationSession(realm())
                : Optional.ofNullable(roots.getRootAuthenticationSession(realm(), id))
                        .orElseGet(() -> roots.createRootAuthenticationSession(realm(), id));
        AuthenticationSessionModel moved = AuthSessions.copy(authSession, root);
        currentSession().ifPresent(current -> moved.setAuthNote(PREVIOUS_SESSION_NOTE, current.getId()));
        AuthenticationProcessor.resetFlow(authSession, LoginActionsService.AUTHENTICATE_PATH);
        var cookies = new AuthenticationSessionManager(session);
        cookies.setAuthSessionCookie(root.getId());
        cookies.setAuthSessionIdHashCookie(root.getId());
        return moved;
    }

    /**
     * Makes the root's user session the only one in this browser. A session that it replaces is logged out properly,
     * because Keycloak would drop that session without an event or a backchannel logout.
     */
    public void makeOnlySession(boolean isNewSession) {
        if (isNewSession) authSession.setAuthNote(ID_CLAIMED_NOTE, "true");
        setUsedIdCookie();
        if (isNewSession) currentSession().ifPresent(this::signOut);
    }

    private void signOut(UserSessionModel replaced) {
        KeycloakContext context = session.getContext();
        new EventBuilder(realm(), session, context.getConnection())
                .event(EventType.LOGOUT)
                .client(authSession.getClient())
                .user(replaced.getUser())
                .session(replaced)
                .success();
        AuthenticationManager.backchannelLogout(session, replaced, false);
        context.setAuthenticationSession(authSession);
    }

    private void setUsedIdCookie() {
        boolean secure = SecureContextResolver.isSecureContext(session);
        session.getContext()
                .getHttpResponse()
                .setCookieIfAbsent(new NewCookie.Builder(USED_ID_COOKIE)
                        .value(rootIdDigest())
                        .path(AuthenticationManager.getRealmCookiePath(
                                realm(), session.getContext().getUri()))
                        .maxAge(Math.max(
                                realm().getSsoSessionMaxLifespan(), realm().getSsoSessionMaxLifespanRememberMe()))
                        .httpOnly(true)
                        .secure(secure)
                        // Apple and SAML identity providers POST their responses from another site, which needs
                        // SameSite=None.
                        .sameSite(secure ? NewCookie.SameSite.NONE : NewCookie.SameSite.LAX)
                        .build());
    }

    private String rootIdDigest() {
        return AuthenticationManager.sha384UrlEncodedHash(rootId());
    }

    private RealmModel realm() {
        return authSession.getRealm();
    }
}
