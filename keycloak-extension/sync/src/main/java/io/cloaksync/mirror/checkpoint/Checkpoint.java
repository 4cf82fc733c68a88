package io.cloaksync.mirror.checkpoint;

import jakarta.persistence.Column;
import jakarta.persistence.Embeddable;
import jakarta.persistence.EmbeddedId;
import jakarta.persistence.Entity;
import jakarta.persistence.Table;
import java.io.Serializable;

/**
 * The latest time that a reader, such as the sync service, has stored for a realm. Restoring Keycloak's database from a
 * backup sets this time back, which is how the reader detects the restore.
 */
@Entity(name = "CloaksyncCheckpoint")
@Table(name = "CLOAKSYNC_CHECKPOINT")
public class Checkpoint {
    @Embeddable
    public record Key(
            @Column(name = "REALM_ID") String realmId,
            @Column(name = "READER_ID") String readerId) implements Serializable {}

    @EmbeddedId
    private Key id;

    @Column(name = "CHECKPOINT_TIME")
    private long storedTime;

    protected Checkpoint() {}

    Checkpoint(Key id, long time) {
        this.id = id;
        storedTime = time;
    }

    long time() {
        return storedTime;
    }

    void advanceTo(long time) {
        storedTime = Math.max(storedTime, time);
    }
}
