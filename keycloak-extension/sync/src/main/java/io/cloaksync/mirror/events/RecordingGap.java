package io.cloaksync.mirror.events;

import io.cloaksync.mirror.checkpoint.CheckpointStore;
import io.cloaksync.mirror.outbox.Outbox;
import jakarta.persistence.EntityManager;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.jboss.logging.Logger;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.utils.KeycloakModelUtils;

/**
 * Tracks periods in which a Keycloak node recorded no events, because the check at start-up found that this jar cannot
 * work in its version of Keycloak. Such a node keeps renewing a lease (an expiry time) in Keycloak's database. From the
 * lease, the Cloaksync service learns of the gap even if the service was down throughout, and can tell when the last
 * such node in a cluster has stopped.
 */
public final class RecordingGap {
    /**
     * {@code until} is the time up to which changes may have gone unrecorded, or 0 if there has been no gap. {@code
     * open} is true while that time is in the future.
     */
    public record Latest(long until, boolean open) {}

    private static final Logger LOG = Logger.getLogger(RecordingGap.class);
    private static final String ALL_REALMS = "*";
    private static final String CHECKPOINT_NAME = "recording-gap";
    private static final long RENEWAL_MILLIS = 5_000;
    private static final long LEASE_MILLIS = 3 * RENEWAL_MILLIS;

    private final ScheduledExecutorService renewals = Executors.newSingleThreadScheduledExecutor(work -> {
        var thread = new Thread(work, "cloaksync-recording-gap");
        thread.setDaemon(true);
        return thread;
    });

    public static Latest latest(EntityManager database) {
        long until = new CheckpointStore(database, ALL_REALMS).timeOf(CHECKPOINT_NAME);
        return new Latest(until, until > System.currentTimeMillis());
    }

    /** Writes the first lease synchronously, so that it exists before this node serves any request. */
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
                    session -> new CheckpointStore(Outbox.databaseOf(session), ALL_REALMS)
                            .advance(CHECKPOINT_NAME, 0, System.currentTimeMillis() + LEASE_MILLIS));
        } catch (RuntimeException | LinkageError e) {
            LOG.warnf("Could not renew the lease that marks changes as unrecorded: %s", e.toString());
        }
    }
}
