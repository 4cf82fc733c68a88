package io.cloaksync.mirror.changes;

import io.cloaksync.base.versions.CompositeRoles;
import io.cloaksync.base.versions.IdpOrganizationLinks;
import java.io.Serializable;
import org.keycloak.models.GroupModel;
import org.keycloak.models.jpa.entities.ClientAttributeEntity;
import org.keycloak.models.jpa.entities.ClientEntity;
import org.keycloak.models.jpa.entities.ComponentEntity;
import org.keycloak.models.jpa.entities.FederatedIdentityEntity;
import org.keycloak.models.jpa.entities.GroupEntity;
import org.keycloak.models.jpa.entities.GroupRoleMappingEntity;
import org.keycloak.models.jpa.entities.IdentityProviderEntity;
import org.keycloak.models.jpa.entities.OrganizationEntity;
import org.keycloak.models.jpa.entities.RoleEntity;
import org.keycloak.models.jpa.entities.UserAttributeEntity;
import org.keycloak.models.jpa.entities.UserEntity;
import org.keycloak.models.jpa.entities.UserGroupMembershipEntity;
import org.keycloak.models.jpa.entities.UserRoleMappingEntity;

/**
 * An object in a realm that has changed, so that the mirror (the Cloaksync service's copy of the realm) must read it
 * again.
 */
record ChangedObject(String realmId, Kind kind, String id) implements Serializable {
    enum Kind {
        USER,
        ROLE,
        GROUP,
        ORGANIZATION,
        PROVIDER,
        /**
         * A client matters because the mirror stores each client role with its client's clientId, and also records
         * which clients are disabled.
         */
        CLIENT,
        SETTINGS,
        /** A new realm. It may replace a deleted realm of the same name, so everything must be read again. */
        EVERYTHING
    }

    /** Returns the object that a write to this JPA entity affects, or null if the entity is not mirrored. */
    static ChangedObject ofEntity(Object entity) {
        if (entity instanceof UserEntity user) return new ChangedObject(user.getRealmId(), Kind.USER, user.getId());
        if (entity instanceof UserAttributeEntity attribute) return ofEntity(attribute.getUser());
        if (entity instanceof UserRoleMappingEntity grant) return ofEntity(grant.getUser());
        if (entity instanceof UserGroupMembershipEntity membership) return ofEntity(membership.getUser());
        if (entity instanceof FederatedIdentityEntity identity) return ofEntity(identity.getUser());
        if (entity instanceof RoleEntity role) return new ChangedObject(role.getRealmId(), Kind.ROLE, role.getId());
        if (entity instanceof GroupEntity group && group.getType() == GroupModel.Type.REALM.intValue())
            return new ChangedObject(group.getRealm(), Kind.GROUP, group.getId());
        if (entity instanceof GroupRoleMappingEntity grant) return ofEntity(grant.getGroup());
        if (entity instanceof OrganizationEntity organization)
            return new ChangedObject(organization.getRealmId(), Kind.ORGANIZATION, organization.getId());
        if (entity instanceof IdentityProviderEntity provider)
            return new ChangedObject(provider.getRealmId(), Kind.PROVIDER, provider.getInternalId());
        if (entity instanceof ClientEntity client)
            return new ChangedObject(client.getRealmId(), Kind.CLIENT, client.getId());
        if (entity instanceof ClientAttributeEntity attribute
                && attribute.getName().startsWith("cloaksync."))
            return new ChangedObject(attribute.getClient().getRealmId(), Kind.SETTINGS, "");
        if (entity instanceof ComponentEntity component)
            return new ChangedObject(component.getRealm().getId(), Kind.SETTINGS, "");
        RoleEntity composite = CompositeRoles.parentOf(entity);
        if (composite != null) return ofEntity(composite);
        return IdpOrganizationLinks.of(entity)
                .map(link -> new ChangedObject(link.realmId(), Kind.PROVIDER, link.providerId()))
                .orElse(null);
    }
}
