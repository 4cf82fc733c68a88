package io.cloaksync.sso.providers;

import io.cloaksync.accounts.actions.Admission;
import io.cloaksync.accounts.login.Accounts;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.tenants.Domains;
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

    /** Maps the claims onto the identity, and returns why it is refused, if it is. An account is given while it is being linked. */
    Optional<String> applyTo(UserModel linking) {
        RealmModel realm = session.getContext().getRealm();
        IdentityProviderModel provider = identity.getIdpConfig();
        var mapping = JsonSerialization.valueFromString(provider.getConfig().get("cloaksync.mapping"), Mapping.class);
        String email = mapping.email().stream()
                .flatMap(name -> claims.first(name).stream())
                .map(Accounts::normalize)
                .filter(Accounts::isEmail)
                .findFirst()
                .orElse(null);
        identity.setEmail(email);
        identity.setFirstName(first(mapping.firstName()).orElse(null));
        identity.setLastName(first(mapping.lastName()).orElse(null));

        Tenant tenant =
                Tenant.ofProvider(session, provider).filter(Tenant::isActive).orElse(null);
        // Without our steps, nothing would confine the session to the tenant.
        if (tenant == null || !provider.isEnabled() || !Admission.isOn(realm)) return Optional.of("tenantInactive");
        if (email == null) return Optional.of("noEmail");
        if (Domains.isReserved(realm, email)) return Optional.of("reservedDomain");
        if (!tenant.hasVerified(email)) return Optional.of("domainNotVerified");
        UserModel holder = new Subjects(session, identity, claims).settle();
        UserModel linked = linking != null ? linking : holder;
        UserModel account = linked != null ? linked : Accounts.withEmail(session, email);
        if (account != null) {
            if (Staff.isPrivileged(realm, account)) return Optional.of("ssoStaff");
            String creator = account.getFirstAttribute(Accounts.CREATED_BY);
            boolean theirs = tenant.hasVerified(account.getEmail()) && (creator == null || creator.equals(tenant.id()));
            if (!theirs) return Optional.of("accountOutsideTenant");
        }
        identity.getAuthenticationSession().setClientNote(SignInDetails.MAPPED_ROLE, roleFrom(mapping));
        return Optional.empty();
    }

    /** Empty when the tenant maps no groups, and so sets roles by hand. Any other text than a role leaves the role too. */
    private String roleFrom(Mapping mapping) {
        if (mapping.roles().isEmpty()) return "";
        if (claims.leaveGroupsOut() && first(mapping.groups()).isEmpty()) return "groupsLeftOut";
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
