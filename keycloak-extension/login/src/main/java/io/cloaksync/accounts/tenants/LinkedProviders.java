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

/** The providers that an admin has linked to an organization in Keycloak itself. A tenant's provider is never linked. */
public final class LinkedProviders {
    private LinkedProviders() {}

    /** The alias of the provider that Keycloak's own sign-in would lead this email or username to. */
    public static Optional<String> forSignIn(KeycloakSession session, String typed) {
        RealmModel realm = session.getContext().getRealm();
        if (!realm.isOrganizationsEnabled() || !existIn(session)) return Optional.empty();
        UserModel user = Accounts.withEmail(session, typed);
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
        Stream<IdentityProviderModel> ofDomain = Domains.of(user != null ? user.getEmail() : typed).stream()
                .flatMap(domain -> ofDomain(organizations.getByDomainName(domain), domain, user == null));
        return Stream.concat(alreadyUsed, ofDomain)
                .filter(provider -> provider.isEnabled() && !Boolean.TRUE.equals(provider.isLinkOnly()))
                .map(IdentityProviderModel::getAlias)
                .findFirst();
    }

    /** Without any, nobody is looked up, and the page's timing tells nothing of who has an account. */
    private static boolean existIn(KeycloakSession session) {
        return session.identityProviders()
                .getAllStream(
                        IdentityProviderQuery.userAuthentication()
                                .with(IdentityProviderModel.ORGANIZATION_ID_NOT_NULL, ""),
                        0,
                        1)
                .findAny()
                .isPresent();
    }

    /** Keycloak offers a newcomer the organization's visible providers, where none takes the domain by itself. */
    private static Stream<IdentityProviderModel> ofDomain(
            OrganizationModel organization, String domain, boolean isNewcomer) {
        OrganizationDomainModel own = Organizations.getMatchingDomain(domain, organization);
        if (own == null || !organization.isEnabled()) return Stream.empty();
        List<IdentityProviderModel> linked = organization.getIdentityProviders().toList();
        return Stream.concat(
                linked.stream().filter(provider -> DomainRouting.redirects(own, domain, provider)),
                linked.stream().filter(provider -> isNewcomer && !Boolean.TRUE.equals(provider.isHideOnLogin())));
    }
}
