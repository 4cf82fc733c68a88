package io.cloaksync.accounts.login;

import io.cloaksync.accounts.factors.SecondFactorChallenge;
import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.VerifiedMethods;
import io.cloaksync.accounts.tenants.Tenant;
import io.cloaksync.sso.providers.ProviderRulesMapper;
import jakarta.ws.rs.core.Response;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.authenticators.broker.AbstractIdpAuthenticator;
import org.keycloak.authentication.authenticators.broker.IdpConfirmOverrideLinkAuthenticator;
import org.keycloak.authentication.authenticators.broker.util.SerializedBrokeredIdentityContext;
import org.keycloak.broker.provider.AbstractIdentityProvider;
import org.keycloak.broker.provider.BrokeredIdentityContext;
import org.keycloak.events.Errors;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.credential.PasswordCredentialModel;
import org.keycloak.models.utils.KeycloakModelUtils;

/**
 * Handles a sign-in through an identity provider when the federated identity is not linked to any user yet. A matching
 * email is never enough to link it to an account that is in use.
 */
public final class FirstBrokerLoginAuthenticator extends StatelessAuthenticator {

    public FirstBrokerLoginAuthenticator() {
        super(
                "cloaksync-first-login",
                "Creates an account only for a user who is registering. A matching email alone never links an account.");
    }

    @Override
    public void authenticate(AuthenticationFlowContext context) {
        VerifiedMethods.startRecording(context.getAuthenticationSession());
        decide(context, false);
    }

    @Override
    public void action(AuthenticationFlowContext context) {
        decide(context, true);
    }

    private static void decide(AuthenticationFlowContext context, boolean submitted) {
        var request = LoginRequest.of(context);
        KeycloakSession session = request.session();
        BrokeredIdentityContext identity = SerializedBrokeredIdentityContext.readFromAuthenticationSession(
                        request.authSession(), AbstractIdpAuthenticator.BROKERED_CONTEXT_NOTE)
                .deserialize(session, request.authSession());
        IdentityProviderModel provider = identity.getIdpConfig();
        Optional<Tenant> tenant = Tenant.ofProvider(session, provider);
        UserModel existing = Optional.ofNullable(Accounts.findByEmail(session, identity.getEmail()))
                .or(() -> Accounts.findByVerifiedPhone(session, ProviderRulesMapper.phoneOf(identity)))
                .orElse(null);
        String name = KeycloakModelUtils.getIdentityProviderDisplayName(session, provider);

        if (existing != null && tenant.isPresent()) {
            linkExistingUser(context, existing, tenant.get(), provider, submitted);
        } else if (existing != null) {
            request.event()
                    .clone()
                    .user(existing)
                    .detail("subject", identity.getId())
                    .error(Errors.FEDERATED_IDENTITY_EXISTS);
            context.forceChallenge(request.page("refused", Map.of("reason", "accountExists"), Optional.empty()));
        } else if (Accounts.findByCurrentOrFormerEmail(session, identity.getEmail())
                .isPresent()) {
            context.forceChallenge(request.refuse(null, "accountExists"));
        } else if (tenant.isPresent()
                || LoginIntent.isRegistering(request.authSession())
                || (submitted && request.pressed("register"))) {
            if (tenant.isEmpty() && !request.realm().isRegistrationAllowed()) {
                context.forceChallenge(request.refuse(null, "noAccount"));
                return;
            }
            if (Tenant.isRequestedButUnavailable(request)) {
                context.forceChallenge(request.refuse(null, "tenantInactive"));
                return;
            }
            UserModel user =
                    Accounts.create(session, identity.getEmail(), identity.getFirstName(), identity.getLastName());
            tenant.ifPresentOrElse(
                    owner -> user.setSingleAttribute(Accounts.CREATED_BY, owner.id()),
                    () -> LoginIntent.setRegistering(request.authSession(), true));
            request.authSession().setAuthNote(AbstractIdentityProvider.BROKER_REGISTERED_NEW_USER, "true");
            context.setUser(user);
            context.success();
        } else {
            String account =
                    Objects.requireNonNullElse(identity.getEmail(), Objects.toString(identity.getUsername(), ""));
            context.challenge(
                    request.page("no-account", Map.of("provider", name, "account", account), Optional.empty()));
        }
    }

    private static void linkExistingUser(
            AuthenticationFlowContext context,
            UserModel user,
            Tenant tenant,
            IdentityProviderModel provider,
            boolean submitted) {
        var request = LoginRequest.of(context);
        KeycloakSession session = request.session();
        boolean replacesLink = session.users().getFederatedIdentity(request.realm(), user, provider.getAlias()) != null;
        boolean hasNoOtherMethod = Accounts.hasNoSignInMethodExcept(session, user, provider.getAlias());
        // An account that this tenant created over SCIM, and that has never been used, is linked without asking the
        // user to prove that it is theirs.
        if (!replacesLink
                && hasNoOtherMethod
                && user.getFirstAttribute(Accounts.UNCLAIMED) != null
                && tenant.id().equals(user.getFirstAttribute(Accounts.CREATED_BY))) {
            context.setUser(user);
            context.success();
            return;
        }
        // If the account is already linked to this provider under another subject, the tenant may have given the
        // address to a new employee, who would also receive our emailed code. So a code is not enough to take over the
        // link of a tenant owner, or of an account with other sign-in methods.
        boolean byMailbox = !user.credentialManager().isConfiguredFor(PasswordCredentialModel.TYPE);
        if (replacesLink && byMailbox && (!hasNoOtherMethod || tenant.isOwnedBy(user))) {
            context.forceChallenge(request.refuse(user, "subjectChanged"));
            return;
        }
        if (replacesLink) request.authSession().setAuthNote(IdpConfirmOverrideLinkAuthenticator.OVERRIDE_LINK, "true");
        verifyAccountOwnership(
                context,
                request,
                user,
                KeycloakModelUtils.getIdentityProviderDisplayName(session, provider),
                submitted);
    }

    /**
     * Has the user prove that the existing account is theirs, by password or emailed code. The second factor is
     * required here, before the link exists, because a later sign-in through the tenant's identity provider is normally
     * not asked for one.
     */
    private static void verifyAccountOwnership(
            AuthenticationFlowContext context,
            LoginRequest request,
            UserModel user,
            String provider,
            boolean submitted) {
        Optional<Response> page;
        if (VerifiedMethods.of(request.authSession(), user).signedIn()) {
            var secondFactor = new SecondFactorChallenge(request, user);
            page = submitted ? secondFactor.processForm() : Optional.of(secondFactor.begin());
        } else {
            boolean hasPassword = user.credentialManager().isConfiguredFor(PasswordCredentialModel.TYPE);
            var code = new EmailCodeChallenge(request, "link", user.getEmail());
            request.forms().get().setAttribute("linking", provider);
            if (hasPassword) {
                PasswordForm.presetUser(context, user);
                var form = new PasswordForm(request.session());
                if (submitted && !form.check(context)) return;
                page = submitted ? Optional.empty() : Optional.of(form.passwordPage(context, user.getEmail(), null));
            } else {
                page = submitted ? code.processForm() : Optional.of(code.begin());
            }
            if (page.isEmpty()) {
                if (!hasPassword) new ImportedAccount(request.session(), user).removeImportedMethods();
                VerifiedMethods.addSignIn(
                        request.authSession(), user, hasPassword ? AuthMethods.PASSWORD : AuthMethods.MAILBOX);
                var secondFactor = new SecondFactorChallenge(request, user);
                if (secondFactor.isRequired()) page = Optional.of(secondFactor.begin());
            }
        }
        page.ifPresentOrElse(context::challenge, () -> {
            context.setUser(user);
            context.success();
        });
    }
}
