package io.cloaksync.mirror.checkpoint;

import jakarta.persistence.Column;
import jakarta.persistence.Embeddable;
import jakarta.persistence.EmbeddedId;
import jakarta.persistence.Entity;
import jakarta.persistence.Table;
import java.io.Serializable;

/** The latest time that a reader has stored for a realm. A restore of Keycloak's database takes it back too. */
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
