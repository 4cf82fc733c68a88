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
        var registry = KeycloakModelUtils.runJobInTransactionWithResult(factory, session -> {
            EntityManager database = Outbox.databaseOf(session);
            // Every realm's writes will run these queries, so they have to fail here if they are going to.
            Changes.rolesOf(database, "", "");
            Changes.nameIfOptedIn(database, "", listenerId);
            return database.getEntityManagerFactory()
                    .unwrap(SessionFactoryImplementor.class)
                    .getEventListenerRegistry();
        });
        registry.getEventListenerGroup(EventType.POST_INSERT)
                .appendListener(event -> listener.noteInsert(event.getEntity(), HibernateHooks.sessionOf(event)));
        registry.getEventListenerGroup(EventType.POST_UPDATE)
                .appendListener(event -> listener.note(event.getEntity(), HibernateHooks.sessionOf(event)));
        registry.getEventListenerGroup(EventType.POST_DELETE)
                .appendListener(event -> listener.note(event.getEntity(), HibernateHooks.sessionOf(event)));
        // Keycloak removes an attribute with a bulk statement. Only the user's collection shows it.
        // In 26.4 a role's composites are such a collection too.
        registry.getEventListenerGroup(EventType.POST_COLLECTION_UPDATE)
                .appendListener(event -> listener.note(event.getAffectedOwnerOrNull(), event.getSession()));
    }

    private void noteInsert(Object entity, SharedSessionContractImplementor session) {
        if (entity instanceof RealmEntity realm) {
            Changes.of(session, listenerId, afterCommit).add(new Touched(realm.getId(), Touched.Kind.EVERYTHING, ""));
        }
        note(entity, session);
    }

    private void note(Object entity, SharedSessionContractImplementor session) {
        Touched touched = Touched.by(entity);
        if (touched != null) Changes.of(session, listenerId, afterCommit).add(touched);
    }
}
