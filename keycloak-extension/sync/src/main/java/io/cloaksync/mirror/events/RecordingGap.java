package io.cloaksync.mirror.events;

import io.cloaksync.mirror.checkpoint.Checkpoints;
import io.cloaksync.mirror.outbox.Outbox;
import jakarta.persistence.EntityManager;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.jboss.logging.Logger;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.utils.KeycloakModelUtils;

/**
 * A node that cannot record keeps a lease in Keycloak's database. So a service learns of the gap even if it was down
 * throughout, and knows when the last such node of a cluster has gone.
 */
public final class RecordingGap {
    /** Until when changes may have gone unrecorded, or 0, and whether that time is still to come. */
    public record Latest(long until, boolean open) {}

    private static final Logger LOG = Logger.getLogger(RecordingGap.class);
    private static final String ALL_REALMS = "*";
    private static final String NAME = "recording-gap";
    private static final long RENEWAL_MILLIS = 5_000;
    private static final long LEASE_MILLIS = 3 * RENEWAL_MILLIS;

    private final ScheduledExecutorService renewals = Executors.newSingleThreadScheduledExecutor(work -> {
        var thread = new Thread(work, "cloaksync-recording-gap");
        thread.setDaemon(true);
        return thread;
    });

    public static Latest latest(EntityManager database) {
        long until = new Checkpoints(database, ALL_REALMS).timeOf(NAME);
        return new Latest(until, until > System.currentTimeMillis());
    }

    /** Takes the lease before it returns, and so before the node serves a request. */
    void open(KeycloakSessionFactory sessions) {
        renew(sessions);
        renewals.scheduleWithFixedDelay(() -> renew(sessions), RENEWAL_MILLIS, RENEWAL_MILLIS, TimeUnit.MILLISECONDS);
    }

    void close() {
        renewals.shutdownNow();
    }

    private static void renew(KeycloakSessionFactory sessions) {
        try {
            KeycloakModelUtils.runJobInTransaction(
                    sessions,
                    session -> new Checkpoints(Outbox.databaseOf(session), ALL_REALMS)
                            .advance(NAME, 0, System.currentTimeMillis() + LEASE_MILLIS));
        } catch (RuntimeException | LinkageError e) {
            LOG.warnf("Could not store that changes go unrecorded: %s", e.toString());
        }
    }
}
