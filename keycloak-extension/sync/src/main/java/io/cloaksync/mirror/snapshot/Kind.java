package io.cloaksync.mirror.snapshot;

import io.cloaksync.base.versions.Composites;
import io.cloaksync.base.versions.ProviderLinks;
import java.util.Map;
import org.keycloak.models.GroupModel;

/**
 * One kind of thing that users refer to, as a query on {@code :realm} to which more conditions can be added.
 *
 * @param name the column by which users or events name one
 * @param edges the roles that each gives, or null for a kind that gives none
 */
record Kind<T extends RealmSnapshot.Item>(Class<T> type, String query, String id, String name, Edges edges) {
    record Edges(String query, String owner) {}

    private static final String REALM_GROUP = "g.realm = :realm and g.type = " + GroupModel.Type.REALM.intValue();

    static final Kind<RealmSnapshot.Role> ROLES =
            new Kind<>(RealmSnapshot.Role.class, """
            select r.id, r.name, c.clientId, r.description
            from RoleEntity r left join ClientEntity c on c.id = r.clientId
            where r.realmId = :realm and (r.clientRole = false or c.id is not null)""", "r.id", "r.name", new Edges(Composites.QUERY, Composites.OWNER));

    // Keycloak stores a blank as the parent of a top-level group.
    static final Kind<RealmSnapshot.Group> GROUPS = new Kind<>(
            RealmSnapshot.Group.class,
            "select g.id, g.name, nullif(g.parentId, ' ') from GroupEntity g where " + REALM_GROUP,
            "g.id",
            "g.name",
            new Edges(
                    "select g.id, m.roleId from GroupRoleMappingEntity m join m.group g where " + REALM_GROUP, "g.id"));

    static final Kind<RealmSnapshot.Organization> ORGANIZATIONS = new Kind<>(
            RealmSnapshot.Organization.class,
            "select o.id, o.alias, o.name, o.enabled from OrganizationEntity o where o.realmId = :realm",
            "o.id",
            "o.alias",
            null);

    static final Kind<RealmSnapshot.IdentityProvider> PROVIDERS = new Kind<>(
            RealmSnapshot.IdentityProvider.class,
            """
            select p.internalId, p.alias, p.providerId, p.displayName, p.enabled,
                p.hideOnLogin, p.linkOnly, %s
            from IdentityProviderEntity p where p.realmId = :realm""".formatted(ProviderLinks.ORGANIZATION_ID),
            "p.internalId",
            "p.alias",
            null);

    static final Map<String, Kind<?>> BY_PATH =
            Map.of("roles", ROLES, "groups", GROUPS, "organizations", ORGANIZATIONS, "providers", PROVIDERS);
}
