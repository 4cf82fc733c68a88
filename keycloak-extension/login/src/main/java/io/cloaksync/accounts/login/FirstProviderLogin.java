package io.cloaksync.accounts.login;

import io.cloaksync.accounts.factors.SecondFactor;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
import io.cloaksync.accounts.tenants.Tenant;
import io.cloaksync.sso.providers.ProviderRules;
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

/** What becomes of somebody whose identity at a provider is new here. A matching email never links by itself. */
public final class FirstProviderLogin extends Step {

    public FirstProviderLogin() {
        super(
                "cloaksync-first-login",
                "Creates an account only for somebody who registers, and never links one unproved.");
    }

    @Override
    public void authenticate(AuthenticationFlowContext context) {
        Evidence.expect(context.getAuthenticationSession());
        decide(context, false);
    }

    @Override
    public void action(AuthenticationFlowContext context) {
        decide(context, true);
    }

    private static void decide(AuthenticationFlowContext context, boolean answered) {
        var visit = Visit.of(context);
        KeycloakSession session = visit.session();
        BrokeredIdentityContext identity = SerializedBrokeredIdentityContext.readFromAuthenticationSession(
                        visit.attempt(), AbstractIdpAuthenticator.BROKERED_CONTEXT_NOTE)
                .deserialize(session, visit.attempt());
        IdentityProviderModel provider = identity.getIdpConfig();
        Optional<Tenant> tenant = Tenant.ofProvider(session, provider);
        UserModel existing = Optional.ofNullable(Accounts.withEmail(session, identity.getEmail()))
                .or(() -> Accounts.withVerifiedPhone(session, ProviderRules.phoneOf(identity)))
                .orElse(null);
        String name = KeycloakModelUtils.getIdentityProviderDisplayName(session, provider);

        if (existing != null && tenant.isPresent()) {
            link(context, existing, tenant.get(), provider, answered);
        } else if (existing != null) {
            visit.event()
                    .clone()
                    .user(existing)
                    .detail("subject", identity.getId())
                    .error(Errors.FEDERATED_IDENTITY_EXISTS);
            context.forceChallenge(visit.page("refused", Map.of("reason", "accountExists"), Optional.empty()));
        } else if (Accounts.holderOf(session, identity.getEmail()).isPresent()) {
            context.forceChallenge(visit.refuse(null, "accountExists"));
        } else if (tenant.isPresent()
                || Intent.isRegistering(visit.attempt())
                || (answered && visit.pressed("register"))) {
            if (tenant.isEmpty() && !visit.realm().isRegistrationAllowed()) {
                context.forceChallenge(visit.refuse(null, "noAccount"));
                return;
            }
            if (Tenant.isAskedForInVain(visit)) {
                context.forceChallenge(visit.refuse(null, "tenantInactive"));
                return;
            }
            UserModel user =
                    Accounts.create(session, identity.getEmail(), identity.getFirstName(), identity.getLastName());
            tenant.ifPresentOrElse(
                    owner -> user.setSingleAttribute(Accounts.CREATED_BY, owner.id()),
                    () -> Intent.setRegistering(visit.attempt(), true));
            visit.attempt().setAuthNote(AbstractIdentityProvider.BROKER_REGISTERED_NEW_USER, "true");
            context.setUser(user);
            context.success();
        } else {
            String account =
                    Objects.requireNonNullElse(identity.getEmail(), Objects.toString(identity.getUsername(), ""));
            context.challenge(visit.page("no-account", Map.of("provider", name, "account", account), Optional.empty()));
        }
    }

    private static void link(
            AuthenticationFlowContext context,
            UserModel user,
            Tenant tenant,
            IdentityProviderModel provider,
            boolean answered) {
        var visit = Visit.of(context);
        KeycloakSession session = visit.session();
        boolean replaces = session.users().getFederatedIdentity(visit.realm(), user, provider.getAlias()) != null;
        boolean isBare = Accounts.hasOnly(session, user, provider.getAlias());
        if (!replaces
                && isBare
                && user.getFirstAttribute(Accounts.UNCLAIMED) != null
                && tenant.id().equals(user.getFirstAttribute(Accounts.CREATED_BY))) {
            context.setUser(user);
            context.success();
            return;
        }
        // The tenant has both the provider and the mailbox, and may have handed the address to a new employee.
        boolean byMailbox = !user.credentialManager().isConfiguredFor(PasswordCredentialModel.TYPE);
        if (replaces && byMailbox && (!isBare || tenant.isOwnedBy(user))) {
            context.forceChallenge(visit.refuse(user, "subjectChanged"));
            return;
        }
        if (replaces) visit.attempt().setAuthNote(IdpConfirmOverrideLinkAuthenticator.OVERRIDE_LINK, "true");
        prove(context, visit, user, KeycloakModelUtils.getIdentityProviderDisplayName(session, provider), answered);
    }

    /** The second factor is asked for here, before the link exists: afterwards, the tenant's provider stands in for it. */
    private static void prove(
            AuthenticationFlowContext context, Visit visit, UserModel user, String provider, boolean answered) {
        Optional<Response> page;
        if (Evidence.of(visit.attempt(), user).signedIn()) {
            var secondFactor = new SecondFactor(visit, user);
            page = answered ? secondFactor.answer() : Optional.of(secondFactor.begin());
        } else {
            boolean hasPassword = user.credentialManager().isConfiguredFor(PasswordCredentialModel.TYPE);
            var code = new EmailCode(visit, "link", user.getEmail());
            visit.forms().get().setAttribute("linking", provider);
            if (hasPassword) {
                PasswordForm.fixUser(context, user);
                var form = new PasswordForm(visit.session());
                if (answered && !form.check(context)) return;
                page = answered ? Optional.empty() : Optional.of(form.passwordPage(context, user.getEmail(), null));
            } else {
                page = answered ? code.answer() : Optional.of(code.begin());
            }
            if (page.isEmpty()) {
                if (!hasPassword) new Imported(visit.session(), user).takeOver();
                Evidence.addSignIn(visit.attempt(), user, hasPassword ? Methods.PASSWORD : Methods.MAILBOX);
                var secondFactor = new SecondFactor(visit, user);
                if (secondFactor.isOwed()) page = Optional.of(secondFactor.begin());
            }
        }
        page.ifPresentOrElse(context::challenge, () -> {
            context.setUser(user);
            context.success();
        });
    }
}
