package io.cloaksync.mirror.checkpoint;

import jakarta.persistence.EntityManager;
import jakarta.persistence.LockModeType;

/**
 * Reads and writes one realm's checkpoints. A checkpoint is a time that a reader, such as the sync service, stores
 * regularly. If the reader later finds an earlier time, Keycloak's database has been restored from a backup.
 */
public record CheckpointStore(EntityManager database, String realmId) {
    /**
     * Returns the stored time (0 if there is none) and raises it to {@code next}. If the stored time is earlier than
     * {@code expected}, it is left unchanged.
     *
     * The write goes through the entity and not a bulk statement, so that it is committed synchronously. Keycloak
     * decides whether to do that by looking at the entities that a transaction has written.
     */
    public long advance(String reader, long expected, long next) {
        var key = new Checkpoint.Key(realmId, reader);
        // Lock the row only once it is known to exist. For a missing row InnoDB would take a gap lock, and two
        // concurrent first calls would deadlock.
        Checkpoint stored = database.find(Checkpoint.class, key);
        if (stored != null) database.refresh(stored, LockModeType.PESSIMISTIC_WRITE);
        long previous = stored == null ? 0 : stored.time();
        if (previous < expected) return previous;
        if (stored == null) database.persist(new Checkpoint(key, next));
        else stored.advanceTo(next);
        database.flush();
        return previous;
    }

    /** Returns the reader's stored time, or 0 if there is none. */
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
