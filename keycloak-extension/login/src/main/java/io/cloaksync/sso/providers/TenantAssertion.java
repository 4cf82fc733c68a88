package io.cloaksync.sso.providers;

import io.cloaksync.accounts.actions.AdmissionRequiredAction;
import io.cloaksync.accounts.login.Accounts;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.tenants.EmailDomains;
import io.cloaksync.accounts.tenants.Tenant;
import io.cloaksync.mirror.events.SignInDetails;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.keycloak.broker.provider.BrokeredIdentityContext;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.util.JsonSerialization;

/**
 * Validates what a tenant's identity provider asserts about a user. The tenant's admin can make the provider assert
 * anything, so it is trusted only within that tenant.
 */
record TenantAssertion(KeycloakSession session, BrokeredIdentityContext identity, ProviderClaims claims) {
    private static final List<String> ROLES_LOWEST_FIRST = List.of("CLIENT", "MEMBER", "ADMIN");

    /** For each field, the claim names to try in order. {@code roles} maps a group to a tenant role. */
    record Mapping(
            List<String> email,
            List<String> firstName,
            List<String> lastName,
            List<String> groups,
            Map<String, String> roles) {}

    /**
     * Maps the claims onto the identity. Returns the message key of the reason to refuse the sign-in, or empty. {@code
     * linkingUser} is the user who is linking this provider to their account, or null in a normal sign-in.
     */
    Optional<String> apply(UserModel linkingUser) {
        RealmModel realm = session.getContext().getRealm();
        IdentityProviderModel provider = identity.getIdpConfig();
        var mapping = JsonSerialization.valueFromString(provider.getConfig().get("cloaksync.mapping"), Mapping.class);
        String email = mapping.email().stream()
                .flatMap(name -> claims.first(name).stream())
                .map(Accounts::normalizeEmail)
                .filter(Accounts::isEmail)
                .findFirst()
                .orElse(null);
        identity.setEmail(email);
        identity.setFirstName(first(mapping.firstName()).orElse(null));
        identity.setLastName(first(mapping.lastName()).orElse(null));

        Tenant tenant =
                Tenant.ofProvider(session, provider).filter(Tenant::isActive).orElse(null);
        // Refuse if AdmissionRequiredAction is disabled, because nothing would then scope the session to the tenant.
        if (tenant == null || !provider.isEnabled() || !AdmissionRequiredAction.isEnabledIn(realm))
            return Optional.of("tenantInactive");
        if (email == null) return Optional.of("noEmail");
        if (EmailDomains.isReserved(realm, email)) return Optional.of("reservedDomain");
        if (!tenant.hasVerifiedDomainOf(email)) return Optional.of("domainNotVerified");
        UserModel subjectOwner = new SubjectResolver(session, identity, claims).resolve();
        UserModel linked = linkingUser != null ? linkingUser : subjectOwner;
        UserModel account = linked != null ? linked : Accounts.findByEmail(session, email);
        if (account != null) {
            if (Staff.isPrivileged(realm, account)) return Optional.of("ssoStaff");
            String creator = account.getFirstAttribute(Accounts.CREATED_BY);
            boolean belongsToTenant =
                    tenant.hasVerifiedDomainOf(account.getEmail()) && (creator == null || creator.equals(tenant.id()));
            if (!belongsToTenant) return Optional.of("accountOutsideTenant");
        }
        identity.getAuthenticationSession().setClientNote(SignInDetails.MAPPED_ROLE, roleFrom(mapping));
        return Optional.empty();
    }

    /**
     * Returns the highest role that the user's groups map to. It returns "" if the tenant maps no groups, and
     * "groupsLeftOut" if the provider did not send them. In both cases the Cloaksync service leaves the user's role
     * unchanged.
     */
    private String roleFrom(Mapping mapping) {
        if (mapping.roles().isEmpty()) return "";
        if (claims.hasGroupOverage() && first(mapping.groups()).isEmpty()) return "groupsLeftOut";
        return mapping.groups().stream()
                .flatMap(name -> claims.all(name).stream())
                .map(group -> mapping.roles().getOrDefault(group, ""))
                .filter(ROLES_LOWEST_FIRST::contains)
                .max(Comparator.comparing(ROLES_LOWEST_FIRST::indexOf))
                .orElse("MEMBER");
    }

    private Optional<String> first(List<String> names) {
        return names.stream().flatMap(name -> claims.first(name).stream()).findFirst();
    }
}
