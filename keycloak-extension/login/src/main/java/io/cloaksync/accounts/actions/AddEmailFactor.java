package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.factors.Factors;
import io.cloaksync.accounts.login.EmailCode;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.login.Visit;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
import jakarta.ws.rs.core.Response;
import java.util.Optional;
import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.common.util.Time;
import org.keycloak.credential.CredentialModel;
import org.keycloak.events.Details;
import org.keycloak.events.EventType;
import org.keycloak.models.UserModel;

/** Turns on codes by email as a second factor, after one has been seen to arrive. */
public final class AddEmailFactor extends Action {
    public AddEmailFactor() {
        super("cloaksync-add-email-factor");
    }

    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        context.challenge(refusal(context).orElseGet(() -> code(context).begin()));
    }

    @Override
    public void processAction(RequiredActionContext context) {
        refusal(context).or(() -> code(context).answer()).ifPresentOrElse(context::challenge, () -> add(context));
    }

    private static Optional<Response> refusal(RequiredActionContext context) {
        UserModel user = context.getUser();
        boolean unfit = user.getEmail() == null || Staff.hasPermissions(context.getRealm(), user);
        return unfit ? Optional.of(Visit.of(context).refuse(user, "emailFactorUnavailable")) : Optional.empty();
    }

    private static EmailCode code(RequiredActionContext context) {
        return new EmailCode(Visit.of(context), "signIn", context.getUser().getEmail());
    }

    private static void add(RequiredActionContext context) {
        UserModel user = context.getUser();
        if (!Factors.of(context.getSession(), user).types().contains(Methods.EMAIL_CODE)) {
            var factor = new CredentialModel();
            factor.setType(Methods.EMAIL_CODE);
            factor.setCreatedDate(Time.currentTimeMillis());
            user.credentialManager().createStoredCredential(factor);
        }
        Evidence.addFactor(context.getAuthenticationSession(), user, Methods.EMAIL_CODE);
        context.getEvent().event(EventType.UPDATE_CREDENTIAL).detail(Details.CREDENTIAL_TYPE, Methods.EMAIL_CODE);
        context.success();
    }
}
