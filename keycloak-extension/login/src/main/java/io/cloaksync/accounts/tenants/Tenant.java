package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.login.Intent;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.login.Visit;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.IdentityProviderQuery;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.OrganizationModel;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.organization.OrganizationProvider;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.storage.ReadOnlyException;
import org.keycloak.storage.UserStoragePrivateUtil;

/** An organization, with what the service has pushed to it about signing in. */
public record Tenant(KeycloakSession session, OrganizationModel organization) {
    /** In a tenant's provider, the id of the organization that it speaks for. */
    public static final String PROVIDER_OWNER = "cloaksync.tenant";

    /** On a user, the ids of the organizations whose admins have removed them. */
    private static final String REMOVED_FROM = "cloaksync.removedFrom";

    private static Optional<Tenant> find(
            KeycloakSession session, Function<OrganizationProvider, OrganizationModel> query) {
        RealmModel realm = session.getContext().getRealm();
        if (realm == null || !realm.isOrganizationsEnabled()) return Optional.empty();
        return Optional.ofNullable(query.apply(session.getProvider(OrganizationProvider.class)))
                .map(organization -> new Tenant(session, organization));
    }

    public static Optional<Tenant> withId(KeycloakSession session, String id) {
        return id == null ? Optional.empty() : find(session, all -> all.getById(id));
    }

    public static Optional<Tenant> askedFor(KeycloakSession session, AuthenticationSessionModel attempt) {
        return Intent.tenantSlug(attempt).flatMap(slug -> find(session, all -> all.getByAlias(slug)));
    }

    /** Whether the sign-in is for a tenant that is inactive or does not exist. */
    public static boolean isAskedForInVain(Visit visit) {
        return Intent.tenantSlug(visit.attempt()).isPresent()
                && askedFor(visit.session(), visit.attempt())
                        .filter(Tenant::isActive)
                        .isEmpty();
    }

    /** The active tenant that has verified this email's domain. */
    public static Optional<Tenant> ofEmail(KeycloakSession session, String email) {
        return Domains.of(email)
                .flatMap(domain -> find(session, all -> all.getByDomainName(domain)))
                .filter(tenant -> tenant.isActive() && tenant.hasVerified(email));
    }

    static Stream<Tenant> ofMember(KeycloakSession session, UserModel user) {
        return session.getProvider(OrganizationProvider.class).getByMember(user).map(own -> new Tenant(session, own));
    }

    public static boolean isTenants(IdentityProviderModel provider) {
        return provider.getConfig().containsKey(PROVIDER_OWNER);
    }

    public static Optional<Tenant> ofProvider(KeycloakSession session, IdentityProviderModel provider) {
        return provider == null
                ? Optional.empty()
                : withId(session, provider.getConfig().get(PROVIDER_OWNER));
    }

    public String id() {
        return organization.getId();
    }

    public boolean isActive() {
        return organization.isEnabled() && parent().filter(Tenant::isSuspended).isEmpty();
    }

    private boolean isSuspended() {
        return !isActive() && !values("status").contains("ARCHIVED");
    }

    private Optional<Tenant> parent() {
        return attribute("parent").flatMap(slug -> find(session, all -> all.getByAlias(slug)));
    }

    /** Its members, and those of a tenant below it, who signed up on this one's page. */
    public boolean welcomes(UserModel user) {
        return organization.isMember(user)
                || ofMember(session, user).anyMatch(own -> own.values("parent").contains(organization.getAlias()));
    }

    /** A disabled one counts. */
    public boolean hasProvider() {
        return session.identityProviders()
                .getAllStream(IdentityProviderQuery.any().with(PROVIDER_OWNER, id()), 0, 1)
                .findAny()
                .isPresent();
    }

    public boolean hasVerified(String email) {
        String domain = Domains.of(email).orElse("");
        return organization
                .getDomains()
                .anyMatch(own -> own.isVerified() && own.getName().equals(domain));
    }

    /** The provider that the tenant's emails go to, while it is enabled. */
    public Optional<String> provider() {
        return attribute("provider")
                .map(alias -> session.identityProviders().getByAlias(alias))
                .filter(IdentityProviderModel::isEnabled)
                .map(IdentityProviderModel::getAlias);
    }

    /** Whether this user, or with null a newcomer, may only come through the provider. */
    public boolean requiresSsoOf(UserModel user) {
        boolean exempt = user != null
                && (isOwnedBy(user) || Staff.isPrivileged(session.getContext().getRealm(), user));
        return attribute("ssoRequired").isPresent() && !exempt;
    }

    /** Known for a tenant that has a provider. */
    public boolean isOwnedBy(UserModel user) {
        return values("owners").contains(user.getId());
    }

    /** Whether a member's session needs a second factor to reach this tenant. */
    public boolean wantsSecondFactor(boolean throughItsProvider) {
        return attribute("secondFactor")
                .filter(rule -> !throughItsProvider || rule.equals("always"))
                .isPresent();
    }

    /** Until an invitation has made them a member again. */
    public boolean hasRemoved(UserModel user) {
        return user.getAttributeStream(REMOVED_FROM).anyMatch(id()::equals) && !organization.isMember(user);
    }

    public void noteDeparture(UserModel user, boolean removed) {
        var ids = user.getAttributeStream(REMOVED_FROM).collect(Collectors.toSet());
        if (!(removed ? ids.add(id()) : ids.remove(id()))) return;
        Consumer<UserModel> write = account -> {
            if (ids.isEmpty()) account.removeAttribute(REMOVED_FROM);
            else account.setAttribute(REMOVED_FROM, List.copyOf(ids));
        };
        try {
            write.accept(user);
        } catch (ReadOnlyException inDirectory) {
            // Keycloak's own row of an imported user takes it. The attempt above has dropped them from the cache.
            RealmModel realm = session.getContext().getRealm();
            Optional.ofNullable(UserStoragePrivateUtil.userLocalStorage(session).getUserById(realm, user.getId()))
                    .ifPresent(write);
        }
    }

    public void admit(UserModel user) {
        if (!hasRemoved(user)) session.getProvider(OrganizationProvider.class).addMember(organization, user);
    }

    /** Name, colour and logo. The theme checks them again, since any admin of the realm can set an attribute. */
    public Map<String, String> branding() {
        String logo = Stream.iterate(0, part -> part + 1)
                .map(part -> attribute("logo." + part))
                .takeWhile(Optional::isPresent)
                .map(Optional::get)
                .collect(Collectors.joining());
        return Map.of(
                "name",
                attribute("name").orElse(organization.getName()),
                "color",
                attribute("color").orElse(""),
                "logo",
                logo);
    }

    private Optional<String> attribute(String name) {
        return values(name).stream().findFirst();
    }

    private List<String> values(String name) {
        return organization.getAttributes().getOrDefault("cloaksync." + name, List.of());
    }
}
