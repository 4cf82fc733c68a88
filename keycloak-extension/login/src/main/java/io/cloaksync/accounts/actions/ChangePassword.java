package io.cloaksync.actions;

import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.authentication.RequiredActionProvider;
import org.keycloak.authentication.requiredactions.UpdatePassword;
import org.keycloak.models.AuthenticatedClientSessionModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserSessionModel;
import org.keycloak.services.managers.AuthenticationSessionManager;

/** Keycloak's own action, except that ending the other sessions is not left to a checkbox. */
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
        super.processAction(context);
        boolean realmOptedIn = context.getRealm().getRequiredActionProviderByAlias(new Admission().getId()) != null;
        if (context.getStatus() != RequiredActionContext.Status.SUCCESS || !realmOptedIn) return;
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
