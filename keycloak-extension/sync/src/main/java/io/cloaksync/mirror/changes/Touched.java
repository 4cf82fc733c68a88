package io.cloaksync.mirror.changes;

import io.cloaksync.base.versions.Composites;
import io.cloaksync.base.versions.ProviderLinks;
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

/** Something of a realm that the mirror has to read again. */
record Touched(String realmId, Kind kind, String id) implements Serializable {
    enum Kind {
        USER,
        ROLE,
        GROUP,
        ORGANIZATION,
        PROVIDER,
        /** Its roles carry its name, and it may have been disabled. */
        CLIENT,
        SETTINGS,
        /** A new realm, which may stand in for one of the same name. */
        EVERYTHING
    }

    /** What a write to this entity bears on, or null. */
    static Touched by(Object entity) {
        if (entity instanceof UserEntity user) return new Touched(user.getRealmId(), Kind.USER, user.getId());
        if (entity instanceof UserAttributeEntity attribute) return by(attribute.getUser());
        if (entity instanceof UserRoleMappingEntity grant) return by(grant.getUser());
        if (entity instanceof UserGroupMembershipEntity membership) return by(membership.getUser());
        if (entity instanceof FederatedIdentityEntity identity) return by(identity.getUser());
        if (entity instanceof RoleEntity role) return new Touched(role.getRealmId(), Kind.ROLE, role.getId());
        if (entity instanceof GroupEntity group && group.getType() == GroupModel.Type.REALM.intValue())
            return new Touched(group.getRealm(), Kind.GROUP, group.getId());
        if (entity instanceof GroupRoleMappingEntity grant) return by(grant.getGroup());
        if (entity instanceof OrganizationEntity organization)
            return new Touched(organization.getRealmId(), Kind.ORGANIZATION, organization.getId());
        if (entity instanceof IdentityProviderEntity provider)
            return new Touched(provider.getRealmId(), Kind.PROVIDER, provider.getInternalId());
        if (entity instanceof ClientEntity client) return new Touched(client.getRealmId(), Kind.CLIENT, client.getId());
        if (entity instanceof ClientAttributeEntity note && note.getName().startsWith("cloaksync."))
            return new Touched(note.getClient().getRealmId(), Kind.SETTINGS, "");
        if (entity instanceof ComponentEntity component)
            return new Touched(component.getRealm().getId(), Kind.SETTINGS, "");
        RoleEntity composite = Composites.parentOf(entity);
        if (composite != null) return by(composite);
        return ProviderLinks.of(entity)
                .map(link -> new Touched(link.realmId(), Kind.PROVIDER, link.providerId()))
                .orElse(null);
    }
}
