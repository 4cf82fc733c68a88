package io.cloaksync.mirror.checkpoint;

import jakarta.persistence.EntityManager;
import jakarta.persistence.LockModeType;

/** One realm's checkpoints, by which a reader finds out that Keycloak's database has gone back in time. */
public record Checkpoints(EntityManager database, String realmId) {
    /**
     * Returns the stored time, or 0, and raises it to {@code next} unless it is earlier than {@code expected}. It writes
     * through the entity, because that is what makes Keycloak commit synchronously.
     */
    public long advance(String reader, long expected, long next) {
        var key = new Checkpoint.Key(realmId, reader);
        // Not locked yet: InnoDB would lock the gap of a missing row, and two first calls would deadlock.
        Checkpoint stored = database.find(Checkpoint.class, key);
        if (stored != null) database.refresh(stored, LockModeType.PESSIMISTIC_WRITE);
        long previous = stored == null ? 0 : stored.time();
        if (previous < expected) return previous;
        if (stored == null) database.persist(new Checkpoint(key, next));
        else stored.advanceTo(next);
        database.flush();
        return previous;
    }

    /** The stored time, or 0. */
    public long timeOf(String reader) {
        Checkpoint stored = database.find(Checkpoint.class, new Checkpoint.Key(realmId, reader));
        return stored == null ? 0 : stored.time();
    }

    public void removeAll() {
        database.createQuery("delete from CloaksyncCheckpoint c where c.id.realmId = :realm")
                .setParameter("realm", realmId)
                .executeUpdate();
    }
}
