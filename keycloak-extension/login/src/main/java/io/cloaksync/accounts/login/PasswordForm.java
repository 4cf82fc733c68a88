package io.cloaksync.accounts.login;

import io.cloaksync.accounts.tenants.SsoDomainsResource;
import jakarta.ws.rs.core.MultivaluedMap;
import jakarta.ws.rs.core.Response;
import java.util.Map;
import java.util.Optional;
import org.keycloak.WebAuthnConstants;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.authenticators.browser.UsernamePasswordForm;
import org.keycloak.authentication.authenticators.util.AuthenticatorUtils;
import org.keycloak.forms.login.LoginFormsProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.credential.PasswordCredentialModel;

/** Extends Keycloak's password and passkey check so that all failures show the same page and take the same time. */
final class PasswordForm extends UsernamePasswordForm {
    PasswordForm(KeycloakSession session) {
        super(session);
    }

    Response emailPage(AuthenticationFlowContext context, String email, String problem) {
        if (isConditionalPasskeysEnabled(context.getUser())) webauthnAuth.fillContextForm(context);
        boolean sso = !email.isEmpty()
                && SsoDomainsResource.providerFor(context.getSession(), email).isPresent();
        boolean usernames = RealmSetup.hasValue(context.getRealm(), "usernames", "used");
        return LoginRequest.of(context)
                .page(
                        "sign-in",
                        Map.of("email", email, "usernames", usernames, "sso", sso),
                        Optional.ofNullable(problem));
    }

    Response passwordPage(AuthenticationFlowContext context, String email, String problem) {
        boolean byCode = EmailCodeSignIn.isEnabledIn(context.getRealm()) && Accounts.isEmail(email);
        return LoginRequest.of(context)
                .page("password", Map.of("email", email, "byCode", byCode), Optional.ofNullable(problem));
    }

    /**
     * Whether Keycloak treats this form as a passkey sign-in. If passkeys are disabled, it checks the password even
     * when the form also contains passkey data.
     */
    boolean isPasskeyForm(MultivaluedMap<String, String> form) {
        return webauthnAuth.isPasskeysEnabled() && form.containsKey(WebAuthnConstants.AUTHENTICATOR_DATA);
    }

    boolean check(AuthenticationFlowContext context) {
        return validateUserAndPassword(context, context.getHttpRequest().getDecodedFormParameters());
    }

    @Override
    protected Response challenge(AuthenticationFlowContext context, String error, String field) {
        if (!isUserAlreadySetBeforeUsernamePasswordAuth(context)) context.clearUser();
        return passwordPage(context, LoginRequest.of(context).field("username").strip(), "wrongPassword");
    }

    /** Keycloak calls this to render the page after a passkey has failed. */
    @Override
    protected Response createLoginForm(LoginFormsProvider form) {
        return form.setAttribute("email", "").setError("passkeyFailed").createForm("sign-in.ftl");
    }

    @Override
    public boolean validatePassword(
            AuthenticationFlowContext context, UserModel user, MultivaluedMap<String, String> form, boolean clearUser) {
        boolean nothingToHash = AuthenticatorUtils.getDisabledByBruteForceEventError(context, user) != null
                || !user.credentialManager().isConfiguredFor(PasswordCredentialModel.TYPE)
                || LoginRequest.of(context).field("password").isEmpty();
        if (nothingToHash) AuthenticatorUtils.dummyHash(context);
        return super.validatePassword(context, user, form, clearUser);
    }

    static void presetUser(AuthenticationFlowContext context, UserModel user) {
        context.setUser(user);
        context.getAuthenticationSession().setAuthNote(USER_SET_BEFORE_USERNAME_PASSWORD_AUTH, "true");
    }
}
