package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.login.LoginIntent;
import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.login.Staff;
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

/** A tenant is a Keycloak organization. Its sign-in settings are attributes that the Cloaksync service writes to it. */
public record Tenant(KeycloakSession session, OrganizationModel organization) {
    /** The config key in a tenant's identity provider that holds the id of the tenant's organization. */
    public static final String PROVIDER_TENANT_KEY = "cloaksync.tenant";

    /** The user attribute with the ids of the organizations from which an admin has removed the user. */
    private static final String REMOVED_FROM = "cloaksync.removedFrom";

    private static Optional<Tenant> find(
            KeycloakSession session, Function<OrganizationProvider, OrganizationModel> query) {
        RealmModel realm = session.getContext().getRealm();
        if (realm == null || !realm.isOrganizationsEnabled()) return Optional.empty();
        return Optional.ofNullable(query.apply(session.getProvider(OrganizationProvider.class)))
                .map(organization -> new Tenant(session, organization));
    }

    public static Optional<Tenant> withId(KeycloakSession session, String id) {
        return id == null ? Optional.empty() : find(session, organizations -> organizations.getById(id));
    }

    public static Optional<Tenant> requestedIn(KeycloakSession session, AuthenticationSessionModel authSession) {
        return LoginIntent.tenantSlug(authSession)
                .flatMap(slug -> find(session, organizations -> organizations.getByAlias(slug)));
    }

    /** Whether the sign-in names a tenant that is inactive or does not exist. */
    public static boolean isRequestedButUnavailable(LoginRequest request) {
        return LoginIntent.tenantSlug(request.authSession()).isPresent()
                && requestedIn(request.session(), request.authSession())
                        .filter(Tenant::isActive)
                        .isEmpty();
    }

    /** Returns the active tenant that has verified this email's domain. */
    public static Optional<Tenant> ofEmail(KeycloakSession session, String email) {
        return EmailDomains.of(email)
                .flatMap(domain -> find(session, organizations -> organizations.getByDomainName(domain)))
                .filter(tenant -> tenant.isActive() && tenant.hasVerifiedDomainOf(email));
    }

    static Stream<Tenant> ofMember(KeycloakSession session, UserModel user) {
        return session.getProvider(OrganizationProvider.class).getByMember(user).map(each -> new Tenant(session, each));
    }

    public static boolean isTenantProvider(IdentityProviderModel provider) {
        return provider.getConfig().containsKey(PROVIDER_TENANT_KEY);
    }

    public static Optional<Tenant> ofProvider(KeycloakSession session, IdentityProviderModel provider) {
        return provider == null
                ? Optional.empty()
                : withId(session, provider.getConfig().get(PROVIDER_TENANT_KEY));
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
        return attribute("parent").flatMap(slug -> find(session, organizations -> organizations.getByAlias(slug)));
    }

    /**
     * Whether the user may sign in on this tenant's sign-in page. Its members may, and so may the members of a child
     * tenant, since they signed up on this tenant's page.
     */
    public boolean allowsSignInOf(UserModel user) {
        return organization.isMember(user)
                || ofMember(session, user)
                        .anyMatch(each -> each.values("parent").contains(organization.getAlias()));
    }

    /** Whether the tenant has any identity provider, even a disabled one. */
    public boolean hasProvider() {
        return session.identityProviders()
                .getAllStream(IdentityProviderQuery.any().with(PROVIDER_TENANT_KEY, id()), 0, 1)
                .findAny()
                .isPresent();
    }

    public boolean hasVerifiedDomainOf(String email) {
        String domain = EmailDomains.of(email).orElse("");
        return organization
                .getDomains()
                .anyMatch(each -> each.isVerified() && each.getName().equals(domain));
    }

    /** Returns the alias of the identity provider for the tenant's email domains, if it is enabled. */
    public Optional<String> provider() {
        return attribute("provider")
                .map(alias -> session.identityProviders().getByAlias(alias))
                .filter(IdentityProviderModel::isEnabled)
                .map(IdentityProviderModel::getAlias);
    }

    /**
     * Whether the user must sign in through the tenant's identity provider. Pass null for a user who has no account
     * yet.
     */
    public boolean requiresSsoOf(UserModel user) {
        boolean exempt = user != null
                && (isOwnedBy(user) || Staff.isPrivileged(session.getContext().getRealm(), user));
        return attribute("ssoRequired").isPresent() && !exempt;
    }

    /**
     * The service writes the list of owners only for tenants that have an identity provider. For others this is false.
     */
    public boolean isOwnedBy(UserModel user) {
        return values("owners").contains(user.getId());
    }

    /** Whether a member's session needs a second factor to access this tenant. */
    public boolean requiresSecondFactor(boolean throughItsProvider) {
        return attribute("secondFactor")
                .filter(rule -> !throughItsProvider || rule.equals("always"))
                .isPresent();
    }

    /**
     * Whether an admin has removed the user from this tenant. The removal stops counting once they are a member again,
     * as after an invitation.
     */
    public boolean hasRemoved(UserModel user) {
        return user.getAttributeStream(REMOVED_FROM).anyMatch(id()::equals) && !organization.isMember(user);
    }

    public void setRemoved(UserModel user, boolean removed) {
        var ids = user.getAttributeStream(REMOVED_FROM).collect(Collectors.toSet());
        if (!(removed ? ids.add(id()) : ids.remove(id()))) return;
        Consumer<UserModel> write = account -> {
            if (ids.isEmpty()) account.removeAttribute(REMOVED_FROM);
            else account.setAttribute(REMOVED_FROM, List.copyOf(ids));
        };
        try {
            write.accept(user);
        } catch (ReadOnlyException readOnly) {
            // The user comes from a read-only user storage such as LDAP, so write to Keycloak's local copy instead. The
            // failed write above has already evicted the user from the cache.
            RealmModel realm = session.getContext().getRealm();
            Optional.ofNullable(UserStoragePrivateUtil.userLocalStorage(session).getUserById(realm, user.getId()))
                    .ifPresent(write);
        }
    }

    public void addMemberUnlessRemoved(UserModel user) {
        if (!hasRemoved(user)) session.getProvider(OrganizationProvider.class).addMember(organization, user);
    }

    /**
     * Returns the tenant's name, colour and logo. The theme validates them again, because any realm admin can set these
     * attributes.
     */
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
