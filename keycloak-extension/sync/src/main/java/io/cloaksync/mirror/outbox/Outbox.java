package io.cloaksync.outbox;

import jakarta.persistence.EntityManager;
import jakarta.persistence.LockModeType;
import java.util.Collection;
import java.util.List;
import org.hibernate.Timeouts;
import org.hibernate.engine.spi.SessionImplementor;
import org.hibernate.jpa.SpecHints;
import org.keycloak.connections.jpa.JpaConnectionProvider;
import org.keycloak.models.KeycloakSession;

/** The outbox table, as one transaction sees it. */
public final class Outbox {
    public record Backlog(long depth, long oldestAgeMillis) {}

    private final EntityManager database;

    public Outbox(EntityManager database) {
        this.database = database;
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
            // Not a cause: Keycloak would find a constraint violation there and answer 409, blaming the caller.
            var failure = new IllegalStateException("Cloaksync could not write to its outbox");
            failure.addSuppressed(e);
            throw failure;
        }
        database.unwrap(SessionImplementor.class)
                .getTransactionCompletionCallbacks()
                .registerCallback((committed, session) -> {
                    if (committed) {
                        afterCommit.run();
                    }
                });
    }

    /** Locks the next messages to send, and passes over those that another node has locked. */
    public List<OutboxMessage> claim(int limit, long now) {
        return database.createQuery(
                        "from CloaksyncOutboxMessage where retryAt <= :now order by retryAt, createdMicros",
                        OutboxMessage.class)
                .setParameter("now", now)
                .setMaxResults(limit)
                .setLockMode(LockModeType.PESSIMISTIC_WRITE)
                .setHint(SpecHints.HINT_SPEC_LOCK_TIMEOUT, Timeouts.SKIP_LOCKED_MILLI)
                .getResultList();
    }

    public void remove(List<String> ids) {
        if (!ids.isEmpty()) {
            database.createQuery("delete from CloaksyncOutboxMessage where id in :ids")
                    .setParameter("ids", ids)
                    .executeUpdate();
        }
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
