package io.cloaksync.changes;

import io.cloaksync.outbox.Outbox;
import org.hibernate.engine.spi.SessionFactoryImplementor;
import org.hibernate.engine.spi.SharedSessionContractImplementor;
import org.hibernate.event.spi.EventType;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.jpa.entities.ClientEntity;
import org.keycloak.models.jpa.entities.ComponentEntity;
import org.keycloak.models.jpa.entities.CompositeRoleEntity;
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
import org.keycloak.models.utils.KeycloakModelUtils;

/** Watches Hibernate for the changes that Keycloak makes without an event: imports, mappers, cascades. */
public final class ChangeListener {
    private final String listenerId;
    private final Runnable afterCommit;

    private ChangeListener(String listenerId, Runnable afterCommit) {
        this.listenerId = listenerId;
        this.afterCommit = afterCommit;
    }

    /** Reports on the realms that list the event listener with this id. */
    public static void install(KeycloakSessionFactory factory, String listenerId, Runnable afterCommit) {
        var listener = new ChangeListener(listenerId, afterCommit);
        var registry = KeycloakModelUtils.runJobInTransactionWithResult(
                factory,
                session -> Outbox.databaseOf(session)
                        .getEntityManagerFactory()
                        .unwrap(SessionFactoryImplementor.class)
                        .getEventListenerRegistry());
        registry.getEventListenerGroup(EventType.POST_INSERT)
                .appendListener(event -> listener.note(event.getEntity(), event.getSession()));
        registry.getEventListenerGroup(EventType.POST_UPDATE)
                .appendListener(event -> listener.note(event.getEntity(), event.getSession()));
        registry.getEventListenerGroup(EventType.POST_DELETE)
                .appendListener(event -> listener.note(event.getEntity(), event.getSession()));
        // Keycloak removes an attribute with a bulk statement. Only the user's collection shows it.
        registry.getEventListenerGroup(EventType.POST_COLLECTION_UPDATE)
                .appendListener(event -> listener.note(event.getAffectedOwnerOrNull(), event.getSession()));
    }

    private void note(Object entity, SharedSessionContractImplementor session) {
        UserEntity user = userOf(entity);
        if (user != null) {
            Changes.of(session, listenerId, afterCommit).addUser(user);
            return;
        }
        String realmId = realmOf(entity);
        if (realmId != null) {
            Changes.of(session, listenerId, afterCommit).addRealm(realmId);
        }
    }

    private static UserEntity userOf(Object entity) {
        if (entity instanceof UserEntity user) return user;
        if (entity instanceof UserAttributeEntity attribute) return attribute.getUser();
        if (entity instanceof UserRoleMappingEntity grant) return grant.getUser();
        if (entity instanceof UserGroupMembershipEntity membership) return membership.getUser();
        if (entity instanceof FederatedIdentityEntity identity) return identity.getUser();
        return null;
    }

    private static String realmOf(Object entity) {
        if (entity instanceof RoleEntity role) return role.getRealmId();
        if (entity instanceof CompositeRoleEntity composite)
            return composite.getParentRole().getRealmId();
        if (entity instanceof GroupEntity group) return group.getRealm();
        if (entity instanceof GroupRoleMappingEntity grant)
            return grant.getGroup().getRealm();
        if (entity instanceof ClientEntity client) return client.getRealmId();
        if (entity instanceof OrganizationEntity organization) return organization.getRealmId();
        if (entity instanceof IdentityProviderEntity provider) return provider.getRealmId();
        if (entity instanceof ComponentEntity component)
            return component.getRealm().getId();
        return null;
    }
}
