package io.cloaksync.snapshot;

import io.cloaksync.snapshot.RealmSnapshot.Edge;
import io.cloaksync.snapshot.RealmSnapshot.Group;
import io.cloaksync.snapshot.RealmSnapshot.IdentityProvider;
import io.cloaksync.snapshot.RealmSnapshot.Organization;
import io.cloaksync.snapshot.RealmSnapshot.Role;
import jakarta.persistence.EntityManager;
import java.util.List;
import org.keycloak.models.GroupModel;

record RealmReader(EntityManager database, String realmId) {
    private static final String REALM_GROUP = "g.realm = :realm and g.type = " + GroupModel.Type.REALM.intValue();

    RealmSnapshot read() {
        return new RealmSnapshot(
                realmId,
                list(Role.class, """
                        select r.id, r.name, c.clientId, r.description
                        from RoleEntity r left join ClientEntity c on c.id = r.clientId
                        where r.realmId = :realm and (r.clientRole = false or c.id is not null)"""),
                list(Edge.class, """
                        select c.parentRole.id, c.childRole.id from CompositeRoleEntity c
                        where c.parentRole.realmId = :realm"""),
                // Keycloak stores a blank as the parent of a top-level group.
                list(
                        Group.class,
                        "select g.id, g.name, nullif(g.parentId, ' ') from GroupEntity g where " + REALM_GROUP),
                list(
                        Edge.class,
                        "select g.id, m.roleId from GroupRoleMappingEntity m join m.group g where " + REALM_GROUP),
                list(Organization.class, """
                        select o.id, o.alias, o.name, o.enabled from OrganizationEntity o
                        where o.realmId = :realm"""),
                list(IdentityProvider.class, """
                        select p.internalId, p.alias, p.providerId, p.displayName, p.enabled,
                            p.hideOnLogin, p.linkOnly, p.organizationId
                        from IdentityProviderEntity p where p.realmId = :realm"""),
                list(String.class, """
                        select c.id from ComponentEntity c
                        where c.realm.id = :realm and c.providerType = 'org.keycloak.storage.UserStorageProvider'"""));
    }

    private <T> List<T> list(Class<T> type, String query) {
        return database.createQuery(query, type).setParameter("realm", realmId).getResultList();
    }
}
