package io.cloaksync.accounts.actions;

import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.sessions.AuthenticationSessionModel;

/** Does nothing. Asking for any action makes Admission ask for the second factor, which is all that a step-up needs. */
public final class Confirm extends Action {
    private static final String ID = "cloaksync-confirm";

    public Confirm() {
        super(ID);
    }

    static boolean isAskedFor(AuthenticationSessionModel attempt) {
        return ID.equals(attempt.getClientNote(Constants.KC_ACTION));
    }

    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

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
