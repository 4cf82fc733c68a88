package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.Attempts;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
import io.cloaksync.accounts.tenants.SsoDomains;
import io.cloaksync.accounts.tenants.Tenant;
import jakarta.ws.rs.core.MultivaluedMap;
import java.util.Optional;
import org.keycloak.WebAuthnConstants;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.authentication.FlowStatus;
import org.keycloak.models.UserModel;

/** Asks for the email, and then goes to the employer's provider or asks for the password. */
public final class SignIn extends Step {
    public SignIn() {
        super("cloaksync-sign-in", "Email first, then the tenant's provider, a password, a passkey or a mailed code.");
    }

    @Override
    public void authenticate(AuthenticationFlowContext context) {
        var visit = Visit.of(context);
        UserModel known = context.getUser();
        // With an organization scope, Keycloak's cookie step leaves the last word to the next one.
        if (known != null && AuthenticatorUtil.isSSOAuthentication(visit.attempt())) {
            context.success();
            return;
        }
        if (!Attempts.leadsToApp(visit.attempt())) {
            context.forceChallenge(new StartOver(visit.session()).restart(visit.attempt(), false));
            return;
        }
        Attempts.forgetPerson(visit.attempt());
        Intent.setRegistering(visit.attempt(), false);
        if (Tenant.isAskedForInVain(visit)) {
            context.forceChallenge(visit.refuse(null, "tenantInactive"));
            return;
        }
        if (known != null && known.getEmail() != null) Intent.setEmail(visit.attempt(), known.getEmail());
        context.challenge(new PasswordForm(visit.session()).emailPage(context, Intent.email(visit.attempt()), null));
    }

    @Override
    public void action(AuthenticationFlowContext context) {
        var visit = Visit.of(context);
        var form = new PasswordForm(visit.session());
        MultivaluedMap<String, String> posted = context.getHttpRequest().getDecodedFormParameters();
        var byCode = new CodeSignIn(visit);
        String email = visit.field("username").strip();
        if (posted.containsKey(WebAuthnConstants.AUTHENTICATOR_DATA) || posted.containsKey("password")) {
            Attempts.forgetPerson(visit.attempt());
            form.action(context);
            if (context.getStatus() == FlowStatus.SUCCESS) {
                Evidence.addSignIn(
                        visit.attempt(),
                        context.getUser(),
                        form.takesPasskey(posted) ? Methods.PASSKEY : Methods.PASSWORD);
            }
        } else if (byCode.isAnswered()) {
            byCode.answer(context);
        } else if (visit.pressed("useCode") && CodeSignIn.isOn(visit.realm()) && Accounts.isEmail(email)) {
            context.challenge(byCode.begin(context, Accounts.normalize(email)));
        } else if (visit.pressed("back") || email.isEmpty()) {
            context.challenge(form.emailPage(context, email, visit.pressed("back") ? null : "emailInvalid"));
        } else {
            Intent.setEmail(visit.attempt(), email);
            // Owners and staff need a way past their company's provider. Admission decides who may take it.
            Optional<String> provider =
                    SsoDomains.providerFor(visit.session(), email).filter(alias -> !visit.pressed("usePassword"));
            context.challenge(provider.map(alias -> visit.redirectTo(alias, email))
                    .orElseGet(() -> form.passwordPage(context, email, null)));
        }
    }
}
