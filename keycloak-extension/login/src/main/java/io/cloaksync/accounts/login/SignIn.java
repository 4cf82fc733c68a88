package io.cloaksync.login;

import io.cloaksync.tenants.Tenant;
import jakarta.ws.rs.core.MultivaluedMap;
import java.util.Optional;
import org.keycloak.WebAuthnConstants;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.models.UserModel;
import org.keycloak.protocol.oidc.OIDCLoginProtocol;

/** Asks for the email, and then goes to the tenant's provider or asks for the password. It looks up nobody before that. */
public final class SignIn extends Step {
    public SignIn() {
        super("cloaksync-sign-in", "Email first, then the tenant's provider, a password or a passkey.");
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
        Intent.setRegistering(visit.attempt(), false);
        if (Tenant.isAskedForInVain(visit)) {
            context.forceChallenge(visit.refuse(null, "tenantInactive"));
            return;
        }
        if (known != null) PasswordForm.fixUser(context, known);
        String hint =
                known != null ? known.getEmail() : visit.attempt().getClientNote(OIDCLoginProtocol.LOGIN_HINT_PARAM);
        context.challenge(new PasswordForm(visit.session()).emailPage(context, hint == null ? "" : hint, null));
    }

    @Override
    public void action(AuthenticationFlowContext context) {
        var visit = Visit.of(context);
        var form = new PasswordForm(visit.session());
        MultivaluedMap<String, String> posted = context.getHttpRequest().getDecodedFormParameters();
        String email = visit.field("username").strip();
        if (posted.containsKey(WebAuthnConstants.AUTHENTICATOR_DATA) || posted.containsKey("password")) {
            form.action(context);
        } else if (visit.pressed("back") || email.isEmpty()) {
            context.challenge(form.emailPage(context, email, visit.pressed("back") ? null : "emailInvalid"));
        } else {
            Optional<Tenant> tenant = Tenant.ofEmail(visit.session(), email);
            // Owners and staff need a way past their company's provider. Admission decides who may take it.
            Optional<String> provider = tenant.flatMap(Tenant::provider).filter(alias -> !visit.pressed("usePassword"));
            context.challenge(provider.map(alias -> visit.redirectTo(alias, email))
                    .orElseGet(() -> form.passwordPage(context, email, null)));
        }
    }
}
