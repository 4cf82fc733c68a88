package io.cloaksync.accounts.tenants;

import io.cloaksync.base.versions.VaryingMethod;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.OrganizationDomainModel;
import org.keycloak.organization.utils.Organizations;

/** From Keycloak 26.8 on, an organization's domain names its provider. Before, the provider's settings name the domain. */
final class DomainRouting {
    private static final Optional<VaryingMethod> PROVIDER_ALIAS =
            VaryingMethod.find(OrganizationDomainModel.class, "getIdentityProviderAlias");

    private DomainRouting() {}

    /** Whether an email at {@code domain}, which the organization's domain {@code own} matches, goes to this provider. */
    static boolean redirects(OrganizationDomainModel own, String domain, IdentityProviderModel provider) {
        if (PROVIDER_ALIAS.isEmpty()) return redirectsBySettings(own, domain, provider.getConfig());
        return provider.getAlias().equals(PROVIDER_ALIAS.get().call(own))
                && Boolean.TRUE.equals(VaryingMethod.of(OrganizationDomainModel.class, "isAutoRedirect")
                        .call(own));
    }

    /** Links to nothing that 26.8 may have dropped with these settings, since that would fail the start check. */
    private static boolean redirectsBySettings(OrganizationDomainModel own, String domain, Map<String, String> config) {
        var isSameDomain = VaryingMethod.of(Organizations.class, "isSameDomain", String.class, String.class);
        String wanted = config.getOrDefault("kc.org.domain", "");
        return Boolean.parseBoolean(config.get("kc.org.broker.redirect.mode.email-matches"))
                && (wanted.equals("ANY") || wanted.equals(own.getName()))
                && Stream.of(config.getOrDefault("kc.org.excluded.domains", "").split(","))
                        .noneMatch(each -> Boolean.TRUE.equals(isSameDomain.call(null, domain, each.strip())));
    }
}
