package io.cloaksync.base.versions;

import java.util.Optional;
import org.keycloak.models.jpa.entities.OrganizationEntity;

/**
 * A provider's links to organizations are entities from Keycloak 26.8 on, and a column of the provider before. The model
 * API would hide that, but it answers from a cache, and takes a query for each provider.
 */
public final class ProviderLinks {
    public record Link(String realmId, String providerId) {}

    private static final String ENTITY = "OrganizationIdentityProviderEntity";
    private static final Optional<VaryingMethod> ORGANIZATION = VaryingMethod.ofEntity(ENTITY, "getOrganization");
    private static final Optional<VaryingMethod> PROVIDER_ID = VaryingMethod.ofEntity(ENTITY, "getIdentityProviderId");

    /** In a query, the id of one organization that the provider {@code p} is linked to, or null. */
    public static final String ORGANIZATION_ID = ORGANIZATION.isPresent()
            ? "(select min(l.organization.id) from " + ENTITY + " l where l.identityProviderId = p.internalId)"
            : "p.organizationId";

    private ProviderLinks() {}

    /** Empty for any other kind of entity. */
    public static Optional<Link> of(Object entity) {
        return ORGANIZATION
                .flatMap(getter -> getter.readFrom(entity, OrganizationEntity.class))
                .flatMap(organization -> PROVIDER_ID
                        .flatMap(getter -> getter.readFrom(entity, String.class))
                        .map(id -> new Link(organization.getRealmId(), id)));
    }
}
