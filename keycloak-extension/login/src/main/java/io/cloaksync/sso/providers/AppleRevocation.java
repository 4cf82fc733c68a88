package io.cloaksync.sso.providers;

import jakarta.persistence.Column;
import jakarta.persistence.Entity;
import jakarta.persistence.Id;
import jakarta.persistence.Table;
import java.util.UUID;

/** A sealed token that Apple has yet to be told to revoke. It names no person. Times are in milliseconds. */
@Entity(name = "CloaksyncAppleRevocation")
@Table(name = "CLOAKSYNC_APPLE_REVOCATION")
public class AppleRevocation {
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

    protected AppleRevocation() {}

    AppleRevocation(String realmId, String provider, String token, long now) {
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

    /** Waits half as long as it has waited already, and at most an hour. */
    public void postpone(long now) {
        dueAt = now + Math.min((now - createdAt) / 2, 3_600_000);
    }
}
