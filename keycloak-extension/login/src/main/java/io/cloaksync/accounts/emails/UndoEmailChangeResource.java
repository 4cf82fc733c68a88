package io.cloaksync.accounts.emails;

import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.base.spi.StatelessFactory;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.PathParam;
import jakarta.ws.rs.core.Response;
import java.util.Optional;
import java.util.function.BiFunction;
import org.keycloak.common.util.Time;
import org.keycloak.events.Details;
import org.keycloak.events.EventBuilder;
import org.keycloak.events.EventType;
import org.keycloak.forms.login.LoginFormsProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.SubjectCredentialManager;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.services.managers.AuthenticationManager;
import org.keycloak.services.resource.RealmResourceProvider;
import org.keycloak.services.resource.RealmResourceProviderFactory;

/**
 * The page behind the undo link that is sent to the old address after an email change. A GET changes nothing, because
 * mail scanners open links. Undoing the change does not sign the user in.
 */
public final class UndoEmailChangeResource implements RealmResourceProvider {
    static final String PATH = "cloaksync-undo-email";

    public static final class Factory extends StatelessFactory implements RealmResourceProviderFactory {
        @Override
        public String getId() {
            return PATH;
        }

        @Override
        public RealmResourceProvider create(KeycloakSession session) {
            LoginCheck.LOGIN.require();
            return new UndoEmailChangeResource(session);
        }
    }

    private final KeycloakSession session;

    private UndoEmailChangeResource(KeycloakSession session) {
        this.session = session;
    }

    @GET
    @Path("{token}")
    public Response showConfirmation(@PathParam("token") String token) {
        return whenValid(token, (change, user) -> "ask");
    }

    @POST
    @Path("{token}")
    public Response undo(@PathParam("token") String token) {
        return whenValid(token, (change, user) -> {
            UserModel other = KeycloakModelUtils.findUserByNameOrEmail(session, realm(), change.email());
            // The old address is reserved for this user, but an admin or an import can still have given it to another
            // user.
            if (other != null && !other.getId().equals(user.getId())) return "taken";
            new FormerEmails(session).forgetSince(user, change.at());
            removeCredentialsAndLinksAddedSince(user, change);
            endSessions(user);
            setEmail(user, change.email());
            event(EventType.UPDATE_EMAIL, user).detail(Details.REASON, "undone").success();
            return user.isEnabled() ? "done" : "closed";
        });
    }

    /** Sets a verified email. If the username was the old email, it changes to the new one too. */
    public static void setEmail(UserModel user, String email) {
        if (user.getUsername().equalsIgnoreCase(user.getEmail())) user.setUsername(email);
        user.setEmail(email);
        user.setEmailVerified(true);
    }

    private Response whenValid(String token, BiFunction<UndoEmailChangeToken, UserModel, String> proceed) {
        Optional<UndoEmailChangeToken> change = UndoEmailChangeToken.read(session, token);
        String state = change.map(found -> session.users().getUserById(realm(), found.userId()))
                .filter(user ->
                        new FormerEmails(session).canUndo(user, change.get().at()))
                .map(user -> proceed.apply(change.get(), user))
                .orElse("over");
        return session.getProvider(LoginFormsProvider.class)
                .setAttribute("state", state)
                .setAttribute("email", change.map(UndoEmailChangeToken::email).orElse(""))
                .createForm("undo-email.ftl");
    }

    private void removeCredentialsAndLinksAddedSince(UserModel user, UndoEmailChangeToken change) {
        SubjectCredentialManager credentials = user.credentialManager();
        credentials
                .getStoredCredentialsStream()
                .filter(credential -> credential.getCreatedDate() != null && credential.getCreatedDate() >= change.at())
                .toList()
                .forEach(credential -> credentials.removeStoredCredentialById(credential.getId()));
        session.users()
                .getFederatedIdentitiesStream(realm(), user)
                .filter(link -> !change.hadLink(link))
                .toList()
                .forEach(link -> session.users().removeFederatedIdentity(realm(), user, link.getIdentityProvider()));
    }

    private void endSessions(UserModel user) {
        session.users().setNotBeforeForUser(realm(), user, (int) Time.currentTimeSeconds());
        for (UserSessionModel userSession :
                session.sessions().getUserSessionsStream(realm(), user).toList()) {
            event(EventType.LOGOUT, user).session(userSession).success();
            AuthenticationManager.backchannelLogout(session, userSession, false);
        }
        session.sessions()
                .getOfflineUserSessionsStream(realm(), user)
                .toList()
                .forEach(offline -> session.sessions().removeOfflineUserSession(realm(), offline));
    }

    private EventBuilder event(EventType type, UserModel user) {
        return new EventBuilder(realm(), session, session.getContext().getConnection())
                .event(type)
                .user(user);
    }

    private RealmModel realm() {
        return session.getContext().getRealm();
    }

    @Override
    public Object getResource() {
        return this;
    }

    @Override
    public void close() {}
}
