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
 * The session that an attempt will end in. Keycloak takes the one with the id of the attempt's root, or makes it. That
 * id may be another person's session, one that has ended, or not the one that the browser resumed: then the attempt
 * must move to another root.
 */
public record Browser(KeycloakSession session, AuthenticationSessionModel attempt) {
    /** A digest of the last id that a session had here. An unfinished tab keeps a root alive past its session. */
    private static final String USED_ID_COOKIE = "CLOAKSYNC_LAST_SESSION";

    private static final String FOUND_ID_UNUSED = "cloaksync.foundIdUnused";
    private static final String LEFT_BEHIND = "cloaksync.leftBehind";

    public String rootId() {
        return attempt.getParentSession().getId();
    }

    public Optional<UserSessionModel> sessionOfCookie() {
        return Optional.ofNullable(AuthenticationManager.authenticateIdentityCookie(session, realm(), true))
                .map(AuthenticationManager.AuthResult::session);
    }

    /** Keycloak's registration and reset pages drop the cookie, and leave its session open. */
    public Optional<UserSessionModel> openSession() {
        return sessionOfCookie()
                .or(() -> liveSession(rootId()))
                .or(() -> liveSession(attempt.getAuthNote(LEFT_BEHIND)));
    }

    public Optional<UserSessionModel> liveSession(String id) {
        return Optional.ofNullable(id)
                .map(given -> session.sessions().getUserSession(realm(), given))
                .filter(found -> found.getUser() != null && AuthenticationManager.isSessionValid(realm(), found));
    }

    /** Whether a new session can have the root's id. */
    public boolean isIdUnused() {
        Cookie used = session.getContext()
                .getHttpRequest()
                .getHttpHeaders()
                .getCookies()
                .get(USED_ID_COOKIE);
        boolean seen = used != null && used.getValue().equals(digest()) && attempt.getAuthNote(FOUND_ID_UNUSED) == null;
        return !seen && session.sessions().getUserSession(realm(), rootId()) == null;
    }

    /** Gives the browser's attempts from now on the root with this id, or with null a new one. Returns this one's copy. */
    public AuthenticationSessionModel moveTo(String id) {
        AuthenticationSessionProvider roots = session.authenticationSessions();
        RootAuthenticationSessionModel root = id == null
                ? roots.createRootAuthenticationSession(realm())
                : Optional.ofNullable(roots.getRootAuthenticationSession(realm(), id))
                        .orElseGet(() -> roots.createRootAuthenticationSession(realm(), id));
        AuthenticationSessionModel moved = Attempts.copy(attempt, root);
        openSession().ifPresent(open -> moved.setAuthNote(LEFT_BEHIND, open.getId()));
        AuthenticationProcessor.resetFlow(attempt, LoginActionsService.AUTHENTICATE_PATH);
        var cookies = new AuthenticationSessionManager(session);
        cookies.setAuthSessionCookie(root.getId());
        cookies.setAuthSessionIdHashCookie(root.getId());
        return moved;
    }

    /** Makes the root's session this browser's only one. Keycloak would drop another without telling anybody. */
    public void settle(boolean isNew) {
        if (isNew) attempt.setAuthNote(FOUND_ID_UNUSED, "true");
        rememberId();
        if (isNew) openSession().ifPresent(this::signOut);
    }

    private void signOut(UserSessionModel replaced) {
        KeycloakContext context = session.getContext();
        new EventBuilder(realm(), session, context.getConnection())
                .event(EventType.LOGOUT)
                .client(attempt.getClient())
                .user(replaced.getUser())
                .session(replaced)
                .success();
        AuthenticationManager.backchannelLogout(session, replaced, false);
        context.setAuthenticationSession(attempt);
    }

    private void rememberId() {
        boolean secure = SecureContextResolver.isSecureContext(session);
        session.getContext()
                .getHttpResponse()
                .setCookieIfAbsent(new NewCookie.Builder(USED_ID_COOKIE)
                        .value(digest())
                        .path(AuthenticationManager.getRealmCookiePath(
                                realm(), session.getContext().getUri()))
                        .maxAge(Math.max(
                                realm().getSsoSessionMaxLifespan(), realm().getSsoSessionMaxLifespanRememberMe()))
                        .httpOnly(true)
                        .secure(secure)
                        // Apple and SAML providers post their answers from another site.
                        .sameSite(secure ? NewCookie.SameSite.NONE : NewCookie.SameSite.LAX)
                        .build());
    }

    private String digest() {
        return AuthenticationManager.sha384UrlEncodedHash(rootId());
    }

    private RealmModel realm() {
        return attempt.getRealm();
    }
}
