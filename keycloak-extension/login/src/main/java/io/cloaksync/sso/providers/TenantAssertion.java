package io.cloaksync.providers;

import io.cloaksync.login.Accounts;
import io.cloaksync.login.Staff;
import io.cloaksync.tenants.Domains;
import io.cloaksync.tenants.Tenant;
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

/** What a tenant's provider says of somebody. Its admin can make it say anything, so it counts in that tenant only. */
record TenantAssertion(KeycloakSession session, BrokeredIdentityContext identity, Claims claims) {
    private static final List<String> RANKS = List.of("CLIENT", "MEMBER", "ADMIN");

    /** The claims to read, each from the first name that is present, and the tenant role for each group. */
    record Mapping(
            List<String> email,
            List<String> firstName,
            List<String> lastName,
            List<String> groups,
            Map<String, String> roles) {}

    /** Maps the claims onto the identity, and returns why it is refused, if it is. The account is null until linked. */
    Optional<String> applyTo(UserModel linked) {
        RealmModel realm = session.getContext().getRealm();
        IdentityProviderModel provider = identity.getIdpConfig();
        var mapping = JsonSerialization.valueFromString(provider.getConfig().get("cloaksync.mapping"), Mapping.class);
        String email = first(mapping.email())
                .map(Accounts::normalize)
                .filter(Accounts::isEmail)
                .orElse(null);
        identity.setEmail(email);
        identity.setFirstName(first(mapping.firstName()).orElse(null));
        identity.setLastName(first(mapping.lastName()).orElse(null));

        Tenant tenant =
                Tenant.ofProvider(session, provider).filter(Tenant::isActive).orElse(null);
        if (tenant == null || !provider.isEnabled()) return Optional.of("tenantInactive");
        if (email == null) return Optional.of("noEmail");
        if (Domains.isReserved(realm, email)) return Optional.of("reservedDomain");
        if (!tenant.hasVerified(email)) return Optional.of("domainNotVerified");
        UserModel account = linked != null ? linked : Accounts.withEmail(session, email);
        if (account != null) {
            if (Staff.isPrivileged(realm, account)) return Optional.of("ssoStaff");
            String creator = account.getFirstAttribute(Accounts.CREATED_BY);
            boolean theirs = tenant.hasVerified(account.getEmail()) && (creator == null || creator.equals(tenant.id()));
            if (!theirs) return Optional.of("accountOutsideTenant");
        }
        identity.getAuthenticationSession().setClientNote(ProviderRules.MAPPED_ROLE, roleFrom(mapping));
        return Optional.empty();
    }

    /** Empty when the tenant maps no groups, and so sets roles by hand. */
    private String roleFrom(Mapping mapping) {
        if (mapping.roles().isEmpty()) return "";
        return mapping.groups().stream()
                .flatMap(name -> claims.all(name).stream())
                .map(group -> mapping.roles().getOrDefault(group, ""))
                .filter(RANKS::contains)
                .max(Comparator.comparing(RANKS::indexOf))
                .orElse("MEMBER");
    }

    private Optional<String> first(List<String> names) {
        return names.stream().flatMap(name -> claims.first(name).stream()).findFirst();
    }
}
