package io.cloaksync.base.versions;

import java.util.Optional;
import org.keycloak.models.jpa.entities.OrganizationEntity;

/**
 * Hides a difference in how Keycloak stores the link between an identity provider and an organization. From 26.8 on,
 * each link is an entity. Before that, it is a column of the identity provider.
 *
 * Keycloak's model API would hide this too, but it reads from a cache and needs one query per identity provider.
 */
public final class IdpOrganizationLinks {
    public record Link(String realmId, String providerId) {}

    private static final String ENTITY = "OrganizationIdentityProviderEntity";
    private static final Optional<VaryingMethod> GET_ORGANIZATION = VaryingMethod.ofEntity(ENTITY, "getOrganization");
    private static final Optional<VaryingMethod> GET_PROVIDER_ID =
            VaryingMethod.ofEntity(ENTITY, "getIdentityProviderId");

    /**
     * A JPQL expression for the id of an organization that the identity provider {@code p} is linked to, or null. If
     * there are several, it gives the lowest id.
     */
    public static final String ORGANIZATION_ID = GET_ORGANIZATION.isPresent()
            ? "(select min(l.organization.id) from " + ENTITY + " l where l.identityProviderId = p.internalId)"
            : "p.organizationId";

    private IdpOrganizationLinks() {}

    /** Returns the link if the entity is an OrganizationIdentityProviderEntity, and empty for any other entity. */
    public static Optional<Link> of(Object entity) {
        return GET_ORGANIZATION
                .flatMap(getter -> getter.readFrom(entity, OrganizationEntity.class))
                .flatMap(organization -> GET_PROVIDER_ID
                        .flatMap(getter -> getter.readFrom(entity, String.class))
                        .map(id -> new Link(organization.getRealmId(), id)));
    }
}
