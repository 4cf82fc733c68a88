package io.cloaksync.actions;

import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.models.KeycloakSession;

/** Does nothing. Asking for any action makes Admission ask for the second factor, which is all that a step-up needs. */
public final class Confirm extends Action {
    public Confirm() {
        super("cloaksync-confirm");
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
