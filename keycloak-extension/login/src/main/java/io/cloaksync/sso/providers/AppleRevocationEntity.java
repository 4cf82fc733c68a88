package io.cloaksync.sso.providers;

import jakarta.persistence.Column;
import jakarta.persistence.Entity;
import jakarta.persistence.Id;
import jakarta.persistence.Table;
import java.util.UUID;

/**
 * An encrypted token that has yet to be revoked at Apple. The row does not identify the user. Times are in
 * milliseconds.
 */
@Entity(name = "CloaksyncAppleRevocation")
@Table(name = "CLOAKSYNC_APPLE_REVOCATION")
public class AppleRevocationEntity {
    @Id
    @Column(name = "ID")
    private String id;

    @Column(name = "REALM_ID")
    private String realmId;

    @Column(name = "PROVIDER")
    private String provider;

    @Column(name = "TOKEN")
    private String token;

    @Column(name = "CREATED_AT")
    private long createdAt;

    @Column(name = "DUE_AT")
    private long dueAt;

    protected AppleRevocationEntity() {}

    AppleRevocationEntity(String realmId, String provider, String token, long now) {
        this.id = UUID.randomUUID().toString();
        this.realmId = realmId;
        this.provider = provider;
        this.token = token;
        this.createdAt = now;
        this.dueAt = now;
    }

    public String realmId() {
        return realmId;
    }

    public String provider() {
        return provider;
    }

    public String token() {
        return token;
    }

    /** Schedules a retry after half of this row's age, but at most one hour. */
    public void postpone(long now) {
        dueAt = now + Math.min((now - createdAt) / 2, 3_600_000);
    }
}
