package io.cloaksync.accounts.actions;

import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * An action that does nothing, which apps request for step-up authentication. Requesting any action makes
 * AdmissionRequiredAction ask for the second factor, and that is all that a step-up needs.
 */
public final class StepUpRequiredAction extends StatelessRequiredAction {
    private static final String ID = "cloaksync-confirm";

    public StepUpRequiredAction() {
        super(ID);
    }

    static boolean isRequested(AuthenticationSessionModel authSession) {
        return ID.equals(authSession.getClientNote(Constants.KC_ACTION));
    }

    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

    /**
     * The maximum age of the sign-in is effectively unlimited, so that Keycloak does not ask for the password again.
     */
    @Override
    public int getMaxAuthAge(KeycloakSession session) {
        return Integer.MAX_VALUE / 16;
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        context.success();
    }

    @Override
    public void processAction(RequiredActionContext context) {
        context.success();
    }
}
