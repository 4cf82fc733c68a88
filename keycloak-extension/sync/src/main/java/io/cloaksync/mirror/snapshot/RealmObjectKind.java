package io.cloaksync.mirror.snapshot;

import io.cloaksync.base.versions.CompositeRoles;
import io.cloaksync.base.versions.IdpOrganizationLinks;
import java.util.Map;
import org.keycloak.models.GroupModel;

/**
 * Describes how to query one kind of object that users refer to: roles, groups, organizations or identity providers.
 *
 * @param query selects all objects of this kind in {@code :realm}. More conditions can be appended with "and"
 * @param nameColumn the column with the name or alias by which users and events refer to such an object
 * @param edges selects the roles that each object grants, or is null for a kind that grants none
 */
record RealmObjectKind<T extends RealmSnapshot.Item>(
        Class<T> type, String query, String idColumn, String nameColumn, Edges edges) {
    record Edges(String query, String sourceIdColumn) {}

    private static final String REALM_GROUP = "g.realm = :realm and g.type = " + GroupModel.Type.REALM.intValue();

    static final RealmObjectKind<RealmSnapshot.Role> ROLES = new RealmObjectKind<>(
            RealmSnapshot.Role.class, """
            select r.id, r.name, c.clientId, r.description
            from RoleEntity r left join ClientEntity c on c.id = r.clientId
            where r.realmId = :realm and (r.clientRole = false or c.id is not null)""", "r.id", "r.name", new Edges(CompositeRoles.QUERY, CompositeRoles.PARENT_ID));

    // Keycloak stores a single space as the parent id of a top-level group.
    static final RealmObjectKind<RealmSnapshot.Group> GROUPS = new RealmObjectKind<>(
            RealmSnapshot.Group.class,
            "select g.id, g.name, nullif(g.parentId, ' ') from GroupEntity g where " + REALM_GROUP,
            "g.id",
            "g.name",
            new Edges(
                    "select g.id, m.roleId from GroupRoleMappingEntity m join m.group g where " + REALM_GROUP, "g.id"));

    static final RealmObjectKind<RealmSnapshot.Organization> ORGANIZATIONS = new RealmObjectKind<>(
            RealmSnapshot.Organization.class,
            "select o.id, o.alias, o.name, o.enabled from OrganizationEntity o where o.realmId = :realm",
            "o.id",
            "o.alias",
            null);

    static final RealmObjectKind<RealmSnapshot.IdentityProvider> PROVIDERS = new RealmObjectKind<>(
            RealmSnapshot.IdentityProvider.class,
            """
            select p.internalId, p.alias, p.providerId, p.displayName, p.enabled,
                p.hideOnLogin, p.linkOnly, %s
            from IdentityProviderEntity p where p.realmId = :realm""".formatted(IdpOrganizationLinks.ORGANIZATION_ID),
            "p.internalId",
            "p.alias",
            null);

    static final Map<String, RealmObjectKind<?>> BY_PATH =
            Map.of("roles", ROLES, "groups", GROUPS, "organizations", ORGANIZATIONS, "providers", PROVIDERS);
}
