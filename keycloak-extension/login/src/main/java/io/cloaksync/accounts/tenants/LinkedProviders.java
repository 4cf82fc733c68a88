package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.login.Accounts;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.IdentityProviderQuery;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.OrganizationDomainModel;
import org.keycloak.models.OrganizationModel;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.organization.OrganizationProvider;
import org.keycloak.organization.utils.Organizations;

/**
 * Routes sign-ins to identity providers that an admin has linked to an organization in Keycloak itself. The providers
 * that tenants set up through Cloaksync are never linked in that way.
 */
public final class LinkedProviders {
    private LinkedProviders() {}

    /**
     * Returns the alias of the identity provider to which Keycloak's built-in login would send this email or username.
     */
    public static Optional<String> forSignIn(KeycloakSession session, String typed) {
        RealmModel realm = session.getContext().getRealm();
        if (!realm.isOrganizationsEnabled() || !anyExist(session)) return Optional.empty();
        UserModel user = Accounts.findByEmail(session, typed);
        if (user != null
                && user.credentialManager()
                        .getFirstFactorCredentialsStream()
                        .findAny()
                        .isPresent()) {
            return Optional.empty();
        }
        var organizations = session.getProvider(OrganizationProvider.class);
        Stream<IdentityProviderModel> alreadyUsed = user == null
                ? Stream.empty()
                : organizations
                        .getByMember(user)
                        .filter(OrganizationModel::isEnabled)
                        .flatMap(OrganizationModel::getIdentityProviders)
                        .filter(provider ->
                                session.users().getFederatedIdentity(realm, user, provider.getAlias()) != null);
        Stream<IdentityProviderModel> ofDomain = EmailDomains.of(user != null ? user.getEmail() : typed).stream()
                .flatMap(domain -> ofDomain(organizations.getByDomainName(domain), domain, user == null));
        return Stream.concat(alreadyUsed, ofDomain)
                .filter(provider -> provider.isEnabled() && !Boolean.TRUE.equals(provider.isLinkOnly()))
                .map(IdentityProviderModel::getAlias)
                .findFirst();
    }

    /**
     * Whether any provider is linked to an organization. If none is, {@link #forSignIn} skips its user lookup, so that
     * the response time does not reveal who has an account.
     */
    private static boolean anyExist(KeycloakSession session) {
        return session.identityProviders()
                .getAllStream(
                        IdentityProviderQuery.userAuthentication()
                                .with(IdentityProviderModel.ORGANIZATION_ID_NOT_NULL, ""),
                        0,
                        1)
                .findAny()
                .isPresent();
    }

    /**
     * Returns the providers that redirect this domain automatically. For an unknown user, the organization's visible
     * providers follow, because Keycloak offers those when there is no automatic redirect.
     */
    private static Stream<IdentityProviderModel> ofDomain(
            OrganizationModel organization, String domain, boolean isUnknownUser) {
        OrganizationDomainModel organizationDomain = Organizations.getMatchingDomain(domain, organization);
        if (organizationDomain == null || !organization.isEnabled()) return Stream.empty();
        List<IdentityProviderModel> linked = organization.getIdentityProviders().toList();
        return Stream.concat(
                linked.stream().filter(provider -> DomainRouting.redirects(organizationDomain, domain, provider)),
                linked.stream().filter(provider -> isUnknownUser && !Boolean.TRUE.equals(provider.isHideOnLogin())));
    }
}
