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

/** Where the mail to the old address leads. Opening it changes nothing, since mail scanners do, and it signs nobody in. */
public final class UndoEmailChange implements RealmResourceProvider {
    static final String PATH = "cloaksync-undo-email";

    public static final class Factory extends StatelessFactory implements RealmResourceProviderFactory {
        @Override
        public String getId() {
            return PATH;
        }

        @Override
        public RealmResourceProvider create(KeycloakSession session) {
            LoginCheck.LOGIN.require();
            return new UndoEmailChange(session);
        }
    }

    private final KeycloakSession session;

    private UndoEmailChange(KeycloakSession session) {
        this.session = session;
    }

    @GET
    @Path("{token}")
    public Response ask(@PathParam("token") String token) {
        return whenValid(token, (change, user) -> "ask");
    }

    @POST
    @Path("{token}")
    public Response undo(@PathParam("token") String token) {
        return whenValid(token, (change, user) -> {
            UserModel other = KeycloakModelUtils.findUserByNameOrEmail(session, realm(), change.email());
            // An admin or an import can give a reserved address away.
            if (other != null && !other.getId().equals(user.getId())) return "taken";
            new FormerEmails(session).forgetSince(user, change.at());
            removeWhatWasAdded(user, change);
            endSessions(user);
            setEmail(user, change.email());
            event(EventType.UPDATE_EMAIL, user).detail(Details.REASON, "undone").success();
            return user.isEnabled() ? "done" : "closed";
        });
    }

    /** A username that was the email follows it. */
    public static void setEmail(UserModel user, String email) {
        if (user.getUsername().equalsIgnoreCase(user.getEmail())) user.setUsername(email);
        user.setEmail(email);
        user.setEmailVerified(true);
    }

    private Response whenValid(String token, BiFunction<UndoToken, UserModel, String> proceed) {
        Optional<UndoToken> change = UndoToken.read(session, token);
        String state = change.map(found -> session.users().getUserById(realm(), found.userId()))
                .filter(user ->
                        new FormerEmails(session).canUndo(user, change.get().at()))
                .map(user -> proceed.apply(change.get(), user))
                .orElse("over");
        return session.getProvider(LoginFormsProvider.class)
                .setAttribute("state", state)
                .setAttribute("email", change.map(UndoToken::email).orElse(""))
                .createForm("undo-email.ftl");
    }

    private void removeWhatWasAdded(UserModel user, UndoToken change) {
        SubjectCredentialManager credentials = user.credentialManager();
        credentials
                .getStoredCredentialsStream()
                .filter(credential -> credential.getCreatedDate() != null && credential.getCreatedDate() >= change.at())
                .toList()
                .forEach(credential -> credentials.removeStoredCredentialById(credential.getId()));
        session.users()
                .getFederatedIdentitiesStream(realm(), user)
                .filter(link -> !change.had(link))
                .toList()
                .forEach(link -> session.users().removeFederatedIdentity(realm(), user, link.getIdentityProvider()));
    }

    private void endSessions(UserModel user) {
        session.users().setNotBeforeForUser(realm(), user, (int) Time.currentTimeSeconds());
        for (UserSessionModel open :
                session.sessions().getUserSessionsStream(realm(), user).toList()) {
            event(EventType.LOGOUT, user).session(open).success();
            AuthenticationManager.backchannelLogout(session, open, false);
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
