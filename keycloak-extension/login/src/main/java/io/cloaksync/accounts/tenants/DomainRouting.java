package io.cloaksync.accounts.tenants;

import io.cloaksync.base.versions.VaryingMethod;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.OrganizationDomainModel;
import org.keycloak.organization.utils.Organizations;

/**
 * Hides a difference in how Keycloak routes an email domain to an identity provider. From 26.8 on, the organization's
 * domain names the provider. Before that, the provider's config names the domain.
 */
final class DomainRouting {
    private static final Optional<VaryingMethod> PROVIDER_ALIAS =
            VaryingMethod.find(OrganizationDomainModel.class, "getIdentityProviderAlias");

    private DomainRouting() {}

    /**
     * Whether emails at {@code domain} are redirected to this provider. {@code organizationDomain} is the
     * organization's domain entry that matches {@code domain}.
     */
    static boolean redirects(
            OrganizationDomainModel organizationDomain, String domain, IdentityProviderModel provider) {
        if (PROVIDER_ALIAS.isEmpty()) return redirectsBySettings(organizationDomain, domain, provider.getConfig());
        return provider.getAlias().equals(PROVIDER_ALIAS.get().call(organizationDomain))
                && Boolean.TRUE.equals(VaryingMethod.of(OrganizationDomainModel.class, "isAutoRedirect")
                        .call(organizationDomain));
    }

    /**
     * Applies the rule from before 26.8. It uses reflection and literal config keys, because a direct reference to
     * something that 26.8 has removed would fail the jar's compatibility check at start-up.
     */
    private static boolean redirectsBySettings(
            OrganizationDomainModel organizationDomain, String domain, Map<String, String> config) {
        var isSameDomain = VaryingMethod.of(Organizations.class, "isSameDomain", String.class, String.class);
        String configuredDomain = config.getOrDefault("kc.org.domain", "");
        return Boolean.parseBoolean(config.get("kc.org.broker.redirect.mode.email-matches"))
                && (configuredDomain.equals("ANY") || configuredDomain.equals(organizationDomain.getName()))
                && Stream.of(config.getOrDefault("kc.org.excluded.domains", "").split(","))
                        .noneMatch(each -> Boolean.TRUE.equals(isSameDomain.call(null, domain, each.strip())));
    }
}
