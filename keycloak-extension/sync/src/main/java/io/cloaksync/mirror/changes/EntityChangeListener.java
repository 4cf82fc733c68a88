package io.cloaksync.mirror.changes;

import io.cloaksync.base.versions.HibernateHooks;
import io.cloaksync.mirror.outbox.Outbox;
import jakarta.persistence.EntityManager;
import org.hibernate.engine.spi.SessionFactoryImplementor;
import org.hibernate.engine.spi.SharedSessionContractImplementor;
import org.hibernate.event.spi.EventType;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.jpa.entities.RealmEntity;
import org.keycloak.models.utils.KeycloakModelUtils;

/**
 * Listens to Hibernate's entity events to catch the changes for which Keycloak fires no event of its own, such as
 * imports, writes by mappers and cascaded deletes.
 */
public final class EntityChangeListener {
    private final String listenerId;
    private final Runnable afterCommit;

    private EntityChangeListener(String listenerId, Runnable afterCommit) {
        this.listenerId = listenerId;
        this.afterCommit = afterCommit;
    }

    /**
     * Registers the Hibernate listeners. Changes are reported only for realms that have the event listener {@code
     * listenerId} enabled.
     */
    public static void install(KeycloakSessionFactory factory, String listenerId, Runnable afterCommit) {
        var listener = new EntityChangeListener(listenerId, afterCommit);
        var registry = KeycloakModelUtils.runJobInTransactionWithResult(factory, session -> {
            EntityManager database = Outbox.databaseOf(session);
            // Writes in every realm will run these two queries. Try them once here, so that an incompatible query fails
            // the jar's compatibility check at start-up, and not those writes.
            TransactionChanges.rolesAffectedByClient(database, "", "");
            TransactionChanges.realmNameIfOptedIn(database, "", listenerId);
            return database.getEntityManagerFactory()
                    .unwrap(SessionFactoryImplementor.class)
                    .getEventListenerRegistry();
        });
        registry.getEventListenerGroup(EventType.POST_INSERT)
                .appendListener(event -> listener.recordInsert(event.getEntity(), HibernateHooks.sessionOf(event)));
        registry.getEventListenerGroup(EventType.POST_UPDATE)
                .appendListener(event -> listener.recordChange(event.getEntity(), HibernateHooks.sessionOf(event)));
        registry.getEventListenerGroup(EventType.POST_DELETE)
                .appendListener(event -> listener.recordChange(event.getEntity(), HibernateHooks.sessionOf(event)));
        // Keycloak removes a user attribute with a bulk statement, which fires no entity event. The only sign is an
        // update of the user's attribute collection. In Keycloak 26.4, changes to composite roles also appear as
        // collection updates.
        registry.getEventListenerGroup(EventType.POST_COLLECTION_UPDATE)
                .appendListener(event -> listener.recordChange(event.getAffectedOwnerOrNull(), event.getSession()));
    }

    private void recordInsert(Object entity, SharedSessionContractImplementor session) {
        if (entity instanceof RealmEntity realm) {
            TransactionChanges.of(session, listenerId, afterCommit)
                    .add(new ChangedObject(realm.getId(), ChangedObject.Kind.EVERYTHING, ""));
        }
        recordChange(entity, session);
    }

    private void recordChange(Object entity, SharedSessionContractImplementor session) {
        ChangedObject changed = ChangedObject.ofEntity(entity);
        if (changed != null)
            TransactionChanges.of(session, listenerId, afterCommit).add(changed);
    }
}
