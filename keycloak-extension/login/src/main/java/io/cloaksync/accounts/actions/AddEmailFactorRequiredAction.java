package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.factors.UserFactors;
import io.cloaksync.accounts.login.EmailCodeChallenge;
import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.VerifiedMethods;
import jakarta.ws.rs.core.Response;
import java.util.Optional;
import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.common.util.Time;
import org.keycloak.credential.CredentialModel;
import org.keycloak.events.Details;
import org.keycloak.events.EventType;
import org.keycloak.models.UserModel;

/**
 * Enables emailed codes as the user's second factor. The user must first enter such a code, to prove that our emails
 * reach them.
 */
public final class AddEmailFactorRequiredAction extends StatelessRequiredAction {
    public AddEmailFactorRequiredAction() {
        super("cloaksync-add-email-factor");
    }

    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        context.challenge(
                refusal(context).orElseGet(() -> codeChallenge(context).begin()));
    }

    @Override
    public void processAction(RequiredActionContext context) {
        refusal(context)
                .or(() -> codeChallenge(context).processForm())
                .ifPresentOrElse(context::challenge, () -> add(context));
    }

    private static Optional<Response> refusal(RequiredActionContext context) {
        UserModel user = context.getUser();
        boolean ineligible = user.getEmail() == null || Staff.hasPermissions(context.getRealm(), user);
        return ineligible
                ? Optional.of(LoginRequest.of(context).refuse(user, "emailFactorUnavailable"))
                : Optional.empty();
    }

    private static EmailCodeChallenge codeChallenge(RequiredActionContext context) {
        return new EmailCodeChallenge(
                LoginRequest.of(context), "signIn", context.getUser().getEmail());
    }

    private static void add(RequiredActionContext context) {
        UserModel user = context.getUser();
        if (!UserFactors.of(context.getSession(), user).types().contains(AuthMethods.EMAIL_CODE)) {
            var factor = new CredentialModel();
            factor.setType(AuthMethods.EMAIL_CODE);
            factor.setCreatedDate(Time.currentTimeMillis());
            user.credentialManager().createStoredCredential(factor);
        }
        VerifiedMethods.addFactor(context.getAuthenticationSession(), user, AuthMethods.EMAIL_CODE);
        context.getEvent().event(EventType.UPDATE_CREDENTIAL).detail(Details.CREDENTIAL_TYPE, AuthMethods.EMAIL_CODE);
        context.success();
    }
}
