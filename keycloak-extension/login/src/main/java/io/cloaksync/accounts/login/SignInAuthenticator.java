package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.AuthSessions;
import io.cloaksync.accounts.proof.VerifiedMethods;
import io.cloaksync.accounts.tenants.SsoDomainsResource;
import io.cloaksync.accounts.tenants.Tenant;
import jakarta.ws.rs.core.MultivaluedMap;
import java.util.Optional;
import org.keycloak.WebAuthnConstants;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.authentication.FlowStatus;
import org.keycloak.models.UserModel;

/** Asks for the email first. It then redirects to the tenant's identity provider, or asks for the password. */
public final class SignInAuthenticator extends StatelessAuthenticator {
    public SignInAuthenticator() {
        super("cloaksync-sign-in", "Email first, then the tenant's provider, a password, a passkey or a mailed code.");
    }

    @Override
    public void authenticate(AuthenticationFlowContext context) {
        var request = LoginRequest.of(context);
        UserModel knownUser = context.getUser();
        // When an organization scope is requested, Keycloak's cookie authenticator identifies the user but leaves it to
        // the next authenticator to report success.
        if (knownUser != null && AuthenticatorUtil.isSSOAuthentication(request.authSession())) {
            context.success();
            return;
        }
        if (!AuthSessions.returnsToApp(request.authSession())) {
            context.forceChallenge(new StartOverResource(request.session()).restart(request.authSession(), false));
            return;
        }
        AuthSessions.clearUser(request.authSession());
        LoginIntent.setRegistering(request.authSession(), false);
        if (Tenant.isRequestedButUnavailable(request)) {
            context.forceChallenge(request.refuse(null, "tenantInactive"));
            return;
        }
        if (knownUser != null && knownUser.getEmail() != null)
            LoginIntent.setEmail(request.authSession(), knownUser.getEmail());
        context.challenge(
                new PasswordForm(request.session()).emailPage(context, LoginIntent.email(request.authSession()), null));
    }

    @Override
    public void action(AuthenticationFlowContext context) {
        var request = LoginRequest.of(context);
        var form = new PasswordForm(request.session());
        MultivaluedMap<String, String> posted = context.getHttpRequest().getDecodedFormParameters();
        var byCode = new EmailCodeSignIn(request);
        String email = request.field("username").strip();
        if (posted.containsKey(WebAuthnConstants.AUTHENTICATOR_DATA) || posted.containsKey("password")) {
            AuthSessions.clearUser(request.authSession());
            form.action(context);
            if (context.getStatus() == FlowStatus.SUCCESS) {
                VerifiedMethods.addSignIn(
                        request.authSession(),
                        context.getUser(),
                        form.isPasskeyForm(posted) ? AuthMethods.PASSKEY : AuthMethods.PASSWORD);
            }
        } else if (byCode.isSubmitted()) {
            byCode.processForm(context);
        } else if (request.pressed("useCode")
                && EmailCodeSignIn.isEnabledIn(request.realm())
                && Accounts.isEmail(email)) {
            context.challenge(byCode.begin(context, Accounts.normalizeEmail(email)));
        } else if (request.pressed("back") || email.isEmpty()) {
            context.challenge(form.emailPage(context, email, request.pressed("back") ? null : "emailInvalid"));
        } else {
            LoginIntent.setEmail(request.authSession(), email);
            // Tenant owners and staff must be able to skip their company's identity provider, so anyone may choose the
            // password here. AdmissionRequiredAction later refuses those who must use SSO.
            Optional<String> provider = SsoDomainsResource.providerFor(request.session(), email)
                    .filter(alias -> !request.pressed("usePassword"));
            context.challenge(provider.map(alias -> request.redirectTo(alias, email))
                    .orElseGet(() -> form.passwordPage(context, email, null)));
        }
    }
}
