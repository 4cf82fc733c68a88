package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.login.PasswordRules;
import io.cloaksync.accounts.proof.VerifiedMethods;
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

/**
 * Replaces Keycloak's UPDATE_PASSWORD action. In realms that use our login, it also rejects guessable passwords and
 * always ends the user's other sessions.
 */
public final class ChangePasswordRequiredAction extends UpdatePassword {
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
        if (!AdmissionRequiredAction.isEnabledIn(context.getRealm())) {
            super.processAction(context);
            return;
        }
        LoginCheck.LOGIN.require();
        // AdmissionRequiredAction checks only after this action that the user is still signed in and allowed to act,
        // and rolls the request back if not. A rollback cannot undo a password change in LDAP, so check here first.
        if (!AdmissionRequiredAction.mayAct(PendingAdmission.of(context)))
            throw AdmissionRequiredAction.rollBackAndRestart(context);
        UserModel user = context.getUser();
        Optional<String> problem =
                PasswordRules.problemWith(LoginRequest.of(context).field("password-new"), user.getEmail());
        if (problem.isPresent()) {
            context.form().setError(problem.get());
            requiredActionChallenge(context);
            return;
        }
        super.processAction(context);
        if (context.getStatus() != RequiredActionContext.Status.SUCCESS) return;
        VerifiedMethods.renewSignInTime(context.getAuthenticationSession(), user);
        AuthenticatorUtil.logoutOtherSessions(context);
        // Keep the current session, but invalidate its old tokens. Keycloak rejects tokens that were issued before a
        // client session's start, so restarting the client sessions is enough.
        UserSessionModel currentSession = new AuthenticationSessionManager(context.getSession())
                .getUserSession(context.getAuthenticationSession());
        if (currentSession != null)
            currentSession
                    .getAuthenticatedClientSessions()
                    .values()
                    .forEach(AuthenticatedClientSessionModel::restartClientSession);
    }
}
