package io.cloaksync.mirror.outbox;

import jakarta.persistence.Column;
import jakarta.persistence.Entity;
import jakarta.persistence.Id;
import jakarta.persistence.Table;
import java.util.concurrent.atomic.AtomicLong;

/** A message that is waiting to be published. Its row is deleted once the AMQP broker has confirmed it. */
@Entity(name = "CloaksyncOutboxMessage")
@Table(name = "CLOAKSYNC_OUTBOX")
public class OutboxMessage {
    private static final AtomicLong CLOCK = new AtomicLong();

    @Id
    @Column(name = "ID")
    private String id;

    @Column(name = "REALM_ID")
    private String realmId;

    @Column(name = "ROUTING_KEY")
    private String routingKey;

    @Column(name = "TYPE_ID")
    private String typeId;

    @Column(name = "BODY")
    private String body;

    /** The creation time. It is strictly increasing on each node, so that a transaction's messages keep their order. */
    @Column(name = "CREATED_MICROS")
    private long createdMicros;

    /** When to retry, in milliseconds. It is zero until an attempt fails, so new messages sort before all retries. */
    @Column(name = "RETRY_AT")
    private long retryAt;

    protected OutboxMessage() {}

    public OutboxMessage(String id, String realmId, String routingKey, String typeId, Object body) {
        this.id = id;
        this.realmId = realmId;
        this.routingKey = routingKey;
        this.typeId = typeId;
        this.createdMicros = CLOCK.updateAndGet(last -> Math.max(last + 1, System.currentTimeMillis() * 1000));
        this.body = MessageJson.of(body);
    }

    public String id() {
        return id;
    }

    public String realmId() {
        return realmId;
    }

    public String routingKey() {
        return routingKey;
    }

    public String typeId() {
        return typeId;
    }

    public String body() {
        return body;
    }

    /** Rewrites the routing key for the realm's current name, and returns whether the key has changed. */
    public boolean updateRealmName(String realmName) {
        String before = routingKey;
        routingKey = RoutingKeys.withRealmName(before, realmName);
        return !routingKey.equals(before);
    }

    /** Schedules a retry after a tenth of the message's age, but at least one second and at most one minute. */
    public void postpone(long now) {
        long age = now - createdMicros / 1000;
        retryAt = now + Math.min(Math.max(age / 10, 1_000), 60_000);
    }
}
