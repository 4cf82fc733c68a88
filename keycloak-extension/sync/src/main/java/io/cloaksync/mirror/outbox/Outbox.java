package io.cloaksync.mirror.outbox;

import io.cloaksync.base.db.QueueTable;
import io.cloaksync.base.versions.HibernateHooks;
import jakarta.persistence.EntityManager;
import java.util.Collection;
import java.util.List;
import org.hibernate.engine.spi.SessionImplementor;
import org.keycloak.connections.jpa.JpaConnectionProvider;
import org.keycloak.models.KeycloakSession;

/**
 * Reads and writes the outbox within one transaction. The outbox is a table in Keycloak's database with the messages
 * that are waiting to be sent to the AMQP broker.
 */
public final class Outbox {
    public record Backlog(long depth, long oldestAgeMillis) {}

    private final EntityManager database;
    private final QueueTable table;

    public Outbox(EntityManager database) {
        this.database = database;
        table = new QueueTable(database, "CloaksyncOutboxMessage");
    }

    public static EntityManager databaseOf(KeycloakSession session) {
        return session.getProvider(JpaConnectionProvider.class).getEntityManager();
    }

    /** Stores the messages or throws, which rolls the whole transaction back. */
    public void add(Collection<OutboxMessage> messages, Runnable afterCommit) {
        try {
            messages.forEach(database::persist);
            database.flush();
        } catch (RuntimeException e) {
            // Attached as suppressed and not as the cause. If Keycloak found a constraint violation among the causes,
            // it would respond with 409, as if the caller had made a mistake.
            var failure = new IllegalStateException("Cloaksync could not write to its outbox");
            failure.addSuppressed(e);
            throw failure;
        }
        HibernateHooks.afterCommit(database.unwrap(SessionImplementor.class), afterCommit);
    }

    /** Locks and returns the next messages to send, skipping those that another node has locked. */
    public List<OutboxMessage> claim(int limit, long now) {
        return table.claim(database.createQuery(
                        "from CloaksyncOutboxMessage where retryAt <= :now order by retryAt, createdMicros",
                        OutboxMessage.class)
                .setParameter("now", now)
                .setMaxResults(limit));
    }

    /**
     * Deletes messages that this transaction has not claimed. A message that another node has locked is left for that
     * node to finish.
     */
    public void removeUnlessClaimed(List<String> ids) {
        if (ids.isEmpty()) return;
        var wanted = database.createQuery("from CloaksyncOutboxMessage where id in :ids", OutboxMessage.class)
                .setParameter("ids", ids);
        remove(table.claim(wanted).stream().map(OutboxMessage::id).toList());
    }

    public void remove(List<String> ids) {
        table.remove(ids);
    }

    public Backlog backlog(String realmId) {
        Object[] row = database.createQuery(
                        "select count(*), min(createdMicros) from CloaksyncOutboxMessage where realmId = :realm",
                        Object[].class)
                .setParameter("realm", realmId)
                .getSingleResult();
        long age = row[1] instanceof Long oldest ? System.currentTimeMillis() - oldest / 1000 : 0;
        return new Backlog((Long) row[0], Math.max(age, 0));
    }
}
