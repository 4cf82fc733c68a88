package io.cloaksync.sso.providers;

import io.cloaksync.accounts.login.Accounts;
import io.cloaksync.accounts.proof.AuthSessions;
import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.accounts.tenants.EmailDomains;
import io.cloaksync.accounts.tenants.Tenant;
import io.cloaksync.mirror.events.SignInDetails;
import jakarta.ws.rs.core.Response;
import java.util.List;
import java.util.Optional;
import org.keycloak.broker.provider.AbstractIdentityProviderMapper;
import org.keycloak.broker.provider.BrokeredIdentityContext;
import org.keycloak.broker.provider.IdpLinkAction;
import org.keycloak.constants.AdapterConstants;
import org.keycloak.events.Details;
import org.keycloak.events.Errors;
import org.keycloak.events.EventBuilder;
import org.keycloak.events.EventType;
import org.keycloak.models.FederatedIdentityModel;
import org.keycloak.models.IdentityProviderMapperModel;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.IdentityProviderSyncMode;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.provider.ProviderConfigProperty;
import org.keycloak.services.ErrorPageException;
import org.keycloak.services.resources.IdentityBrokerService;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * The mapper that Cloaksync adds to each of its identity providers, to validate what the provider asserts. Keycloak
 * calls it for every callback, not only a user's first, and before anything is written.
 */
public final class ProviderRulesMapper extends AbstractIdentityProviderMapper {
    private static final String PHONE = "cloaksync.phone";

    public static String phoneOf(BrokeredIdentityContext identity) {
        return (String) identity.getContextData().get(PHONE);
    }

    static void setPhone(BrokeredIdentityContext identity, String phone) {
        identity.getContextData().put(PHONE, phone);
    }

    @Override
    public void preprocessFederatedIdentity(
            KeycloakSession session,
            RealmModel realm,
            IdentityProviderMapperModel mapper,
            BrokeredIdentityContext identity) {
        LoginCheck.LOGIN.require();
        IdentityProviderModel provider = identity.getIdpConfig();
        AuthenticationSessionModel authSession = identity.getAuthenticationSession();
        var claims = ProviderClaims.of(identity);
        boolean linking = authSession.getAuthNote(IdentityBrokerService.LINKING_IDENTITY_PROVIDER) != null;
        UserModel account = linking
                ? authSession.getAuthenticatedUser()
                : session.users()
                        .getUserByFederatedIdentity(
                                realm, new FederatedIdentityModel(provider.getAlias(), identity.getId(), null));

        Optional<String> refusal;
        if (linking && authSession.getAuthNote(IdpLinkAction.KC_ACTION_LINKING_IDENTITY_PROVIDER) == null) {
            // This is Keycloak's legacy account linking endpoint. It runs no required actions, so it would bypass MFA.
            refusal = Optional.of("linkNotAllowed");
        } else if (Tenant.isTenantProvider(provider)) {
            refusal = new TenantAssertion(session, identity, claims).apply(linking ? account : null);
        } else {
            refusal = applySocial(session, identity, claims, account, linking);
        }
        if (refusal.isPresent()) {
            new EventBuilder(realm, session, session.getContext().getConnection())
                    .event(EventType.IDENTITY_PROVIDER_LOGIN)
                    .client(authSession.getClient())
                    .detail(Details.IDENTITY_PROVIDER, provider.getAlias())
                    .detail(Details.REASON, refusal.get())
                    .detail(Details.EMAIL, identity.getEmail())
                    .error(Errors.NOT_ALLOWED);
            throw new ErrorPageException(session, authSession, Response.Status.FORBIDDEN, refusal.get());
        }
        authSession.setClientNote(SignInDetails.CLAIMS, claims.toTrimmedJson());
        if (!linking) {
            AuthSessions.clearUser(authSession);
            // The app's kc_idp_hint has been used. If it stayed, going back to the sign-in page would redirect to this
            // provider again.
            authSession.removeClientNote(AdapterConstants.KC_IDP_HINT);
        }
    }

    private static Optional<String> applySocial(
            KeycloakSession session,
            BrokeredIdentityContext identity,
            ProviderClaims claims,
            UserModel account,
            boolean linking) {
        String email = identity.getEmail() == null ? null : Accounts.normalizeEmail(identity.getEmail());
        if (EmailDomains.isReserved(session.getContext().getRealm(), email)) return Optional.of("reservedDomain");
        // Ignore an email that the provider has not verified, because anyone could have entered it.
        boolean emailVerified = email != null
                && Accounts.isEmail(email)
                && claims.first("email_verified").orElse("").equals("true");
        identity.setEmail(emailVerified ? email : null);
        if (account == null
                && Tenant.ofEmail(session, identity.getEmail())
                        .filter(tenant -> tenant.requiresSsoOf(null))
                        .isPresent()) {
            return Optional.of("ssoRequired");
        }
        // Telegram sends a phone number only if its owner has shared it, so it counts as verified. The number has no
        // leading "+".
        if (identity.getIdpConfig().getConfig().containsKey("cloaksync.verifiesPhone")) {
            claims.first("phone_number")
                    .flatMap(number -> WhatsAppIdentityProvider.normalize("+" + number.replace("+", "")))
                    .ifPresent(phone -> setPhone(identity, phone));
        }
        return linking && isTakenByOtherUser(session, phoneOf(identity), account)
                ? Optional.of("phoneTaken")
                : Optional.empty();
    }

    private static boolean isTakenByOtherUser(KeycloakSession session, String phone, UserModel user) {
        return Accounts.findByVerifiedPhone(session, phone)
                .filter(owner -> !owner.getId().equals(user.getId()))
                .isPresent();
    }

    @Override
    public void importNewUser(
            KeycloakSession session,
            RealmModel realm,
            UserModel user,
            IdentityProviderMapperModel mapper,
            BrokeredIdentityContext identity) {
        updateBrokeredUser(session, realm, user, mapper, identity);
    }

    @Override
    public void updateBrokeredUser(
            KeycloakSession session,
            RealmModel realm,
            UserModel user,
            IdentityProviderMapperModel mapper,
            BrokeredIdentityContext identity) {
        String phone = phoneOf(identity);
        if (phone != null && !isTakenByOtherUser(session, phone, user)) Accounts.setVerifiedPhone(user, phone);
        Tenant.ofProvider(session, identity.getIdpConfig()).ifPresent(tenant -> {
            tenant.addMemberUnlessRemoved(user);
            if (tenant.id().equals(user.getFirstAttribute(Accounts.CREATED_BY))) {
                Optional.ofNullable(Accounts.sanitizeName(identity.getFirstName()))
                        .ifPresent(user::setFirstName);
                Optional.ofNullable(Accounts.sanitizeName(identity.getLastName()))
                        .ifPresent(user::setLastName);
            }
        });
    }

    @Override
    public boolean supportsSyncMode(IdentityProviderSyncMode mode) {
        return true;
    }

    @Override
    public String getId() {
        return "cloaksync-rules";
    }

    @Override
    public String[] getCompatibleProviders() {
        return new String[] {ANY_PROVIDER};
    }

    @Override
    public String getDisplayCategory() {
        return "Cloaksync";
    }

    @Override
    public String getDisplayType() {
        return "Cloaksync's rules";
    }

    @Override
    public String getHelpText() {
        return "Checks the email and the phone that a provider asserts.";
    }

    @Override
    public List<ProviderConfigProperty> getConfigProperties() {
        return List.of();
    }
}
