package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.login.Passwords;
import io.cloaksync.accounts.login.Visit;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.start.LoginCheck;
import java.util.Optional;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.authentication.RequiredActionProvider;
import org.keycloak.authentication.requiredactions.UpdatePassword;
import org.keycloak.models.AuthenticatedClientSessionModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.services.managers.AuthenticationSessionManager;

/** Keycloak's own action, except that it refuses guessable passwords and always ends the other sessions. */
public final class ChangePassword extends UpdatePassword {
    @Override
    public int order() {
        return 1;
    }

    @Override
    public RequiredActionProvider create(KeycloakSession session) {
        return this;
    }

    @Override
    public void processAction(RequiredActionContext context) {
        if (!Admission.isOn(context.getRealm())) {
            super.processAction(context);
            return;
        }
        LoginCheck.LOGIN.require();
        // Asked first, since a password in LDAP cannot be rolled back.
        if (!Admission.mayAct(Arrival.of(context))) throw Admission.undo(context);
        UserModel user = context.getUser();
        Optional<String> problem = Passwords.problemWith(Visit.of(context).field("password-new"), user.getEmail());
        if (problem.isPresent()) {
            context.form().setError(problem.get());
            requiredActionChallenge(context);
            return;
        }
        super.processAction(context);
        if (context.getStatus() != RequiredActionContext.Status.SUCCESS) return;
        Evidence.renew(context.getAuthenticationSession(), user);
        AuthenticatorUtil.logoutOtherSessions(context);
        // This session goes on, with new tokens only: Keycloak refuses those from before a client session's start.
        UserSessionModel own = new AuthenticationSessionManager(context.getSession())
                .getUserSession(context.getAuthenticationSession());
        if (own != null)
            own.getAuthenticatedClientSessions()
                    .values()
                    .forEach(AuthenticatedClientSessionModel::restartClientSession);
    }
}
