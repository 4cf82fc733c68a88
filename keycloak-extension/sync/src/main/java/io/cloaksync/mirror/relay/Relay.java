package io.cloaksync.mirror.relay;

import io.cloaksync.base.settings.BrokerSettings;
import io.cloaksync.base.settings.Settings;
import io.cloaksync.mirror.outbox.Outbox;
import io.cloaksync.mirror.outbox.OutboxMessage;
import io.cloaksync.mirror.relay.Publisher.Outcome;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.LongUnaryOperator;
import org.jboss.logging.Logger;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.RealmModel;
import org.keycloak.models.utils.KeycloakModelUtils;

/**
 * The background thread that moves messages from the outbox (a table in Keycloak's database) to the AMQP broker.
 * Requests never wait for it.
 */
public final class Relay {
    private static final Logger LOG = Logger.getLogger(Relay.class);
    private static final int BATCH_SIZE = 500;
    /** How often the outbox is polled without a wake signal, to find due retries and messages left by a dead node. */
    private static final long POLL_MILLIS = 1_000;
    /**
     * After a batch, the relay waits this long for each message that the batch had. Under load, more messages then
     * share one transaction and one wait for confirms.
     */
    private static final long LINGER_MILLIS_PER_MESSAGE = 15;

    private static final long MAX_LINGER_MILLIS = 200;
    /**
     * After a batch, non-urgent messages (LOGIN and CODE_TO_TOKEN events) are left to accumulate for this long, because
     * each batch has a fixed cost of about 5 ms.
     */
    private static final long NON_URGENT_LINGER_MILLIS = 500;

    private final Settings settings;
    private final Semaphore wakeUps = new Semaphore(0);
    private final Semaphore urgentWakeUps = new Semaphore(0);
    private Thread thread;
    private volatile boolean stopped;
    private volatile Publisher currentPublisher;
    private String lastFailure;

    public Relay(Settings settings) {
        this.settings = settings;
    }

    public synchronized void start(KeycloakSessionFactory sessions) {
        if (settings.broker().isEmpty()) {
            LOG.warn("CLOAKSYNC_AMQP_URL is not set, so events stay in the outbox");
        } else if (thread == null) {
            thread = new Thread(() -> run(sessions, settings.broker().get()), "cloaksync-relay");
            thread.setDaemon(true);
            thread.start();
        }
    }

    public void wake() {
        wakeSoon();
        signal(urgentWakeUps);
    }

    /** Signals that there are non-urgent messages. They are sent immediately only if the relay has been idle. */
    public void wakeSoon() {
        signal(wakeUps);
    }

    /** Returns the broker's reason if it is currently blocking this node from publishing. */
    public Optional<String> blockedReason() {
        return Optional.ofNullable(currentPublisher).flatMap(Publisher::blockedReason);
    }

    private static void signal(Semaphore wakeSignal) {
        if (wakeSignal.availablePermits() == 0) {
            wakeSignal.release();
        }
    }

    public synchronized void stop() {
        stopped = true;
        if (thread != null) {
            thread.interrupt();
        }
    }

    private void run(KeycloakSessionFactory sessions, BrokerSettings broker) {
        try {
            while (!stopped) {
                try (var publisher = new Publisher(broker, settings)) {
                    currentPublisher = publisher;
                    relayWhileOpen(sessions, publisher);
                } catch (IOException | TimeoutException | GeneralSecurityException | RuntimeException e) {
                    reportFailure(broker, e);
                }
                Thread.sleep(POLL_MILLIS);
            }
        } catch (InterruptedException e) {
            LOG.debug("The relay has stopped");
        }
    }

    private void relayWhileOpen(KeycloakSessionFactory sessions, Publisher publisher)
            throws IOException, InterruptedException, TimeoutException {
        while (!stopped && publisher.isOpen()) {
            long started = System.nanoTime();
            wakeUps.drainPermits();
            urgentWakeUps.drainPermits();
            OptionalInt relayed = relayBatch(sessions, publisher);
            if (relayed.isEmpty()) {
                awaitUnblocked(sessions, publisher);
                continue;
            }
            int claimed = relayed.getAsInt();
            if (lastFailure != null) {
                LOG.info("The outbox is draining again");
                lastFailure = null;
            }
            if (claimed < BATCH_SIZE) {
                awaitWork(started, claimed);
            }
        }
    }

    private void awaitWork(long lastStarted, int lastSize) throws InterruptedException {
        LongUnaryOperator nanosUntil = millis -> lastStarted + millis * 1_000_000 - System.nanoTime();
        long lingerMillis = Math.min(lastSize * LINGER_MILLIS_PER_MESSAGE, MAX_LINGER_MILLIS);
        TimeUnit.NANOSECONDS.sleep(nanosUntil.applyAsLong(lingerMillis));
        long nonUrgentNanos = lastSize == 0 ? 0 : nanosUntil.applyAsLong(NON_URGENT_LINGER_MILLIS);
        if (!urgentWakeUps.tryAcquire(nonUrgentNanos, TimeUnit.NANOSECONDS)) {
            wakeUps.tryAcquire(nanosUntil.applyAsLong(POLL_MILLIS), TimeUnit.NANOSECONDS);
        }
    }

    /** Returns how many messages were claimed, or empty if the broker has blocked the connection. */
    private OptionalInt relayBatch(KeycloakSessionFactory sessions, Publisher publisher)
            throws IOException, InterruptedException, TimeoutException {
        // Closing the session commits, even after an exception. That is safe, because a row is deleted only after the
        // broker has confirmed it.
        try (KeycloakSession session = sessions.create()) {
            session.getTransactionManager().begin();
            var outbox = new Outbox(Outbox.databaseOf(session));
            List<OutboxMessage> batch = outbox.claim(BATCH_SIZE, System.currentTimeMillis());
            Optional<Map<String, Outcome>> outcomes = publisher.publish(batch);
            if (outcomes.isEmpty()) return OptionalInt.empty();
            var done = new ArrayList<String>();
            var realmNames = new HashMap<String, Optional<String>>();
            for (OutboxMessage message : batch) {
                Outcome outcome = outcomes.get().get(message.id());
                if (isDone(outcome)) {
                    done.add(message.id());
                } else if (outcome != Outcome.UNROUTED || !applyRealmRename(session, message, realmNames)) {
                    message.postpone(System.currentTimeMillis());
                }
            }
            outbox.remove(done);
            return OptionalInt.of(batch.size());
        }
    }

    /**
     * Updates an unrouted message's routing key if its realm has been renamed, and returns whether it did. Queues are
     * bound by realm name, so a message under the old name might never be routed.
     */
    private static boolean applyRealmRename(
            KeycloakSession session, OutboxMessage message, Map<String, Optional<String>> realmNames) {
        return realmNames
                .computeIfAbsent(
                        message.realmId(),
                        id -> Optional.ofNullable(session.realms().getRealm(id)).map(RealmModel::getName))
                .map(message::updateRealmName)
                .orElse(false);
    }

    /**
     * Waits until the broker unblocks the connection, without holding a transaction. The connection is kept open,
     * because each new connection would send the broker another copy of the same messages.
     */
    private void awaitUnblocked(KeycloakSessionFactory sessions, Publisher publisher)
            throws InterruptedException, TimeoutException {
        publisher.blockedReason().ifPresent(reason -> {
            LOG.warnf("Events stay in the outbox while the broker blocks publishers: %s", reason);
            lastFailure = reason;
        });
        Map<String, Outcome> outcomes = publisher.awaitUnblocked();
        List<String> done = outcomes.keySet().stream()
                .filter(id -> isDone(outcomes.get(id)))
                .sorted()
                .toList();
        KeycloakModelUtils.runJobInTransaction(
                sessions, session -> new Outbox(Outbox.databaseOf(session)).removeUnlessClaimed(done));
    }

    private boolean isDone(Outcome outcome) {
        return outcome == Outcome.QUEUED || (outcome == Outcome.UNROUTED && settings.dropUnrouted());
    }

    private void reportFailure(BrokerSettings broker, Exception e) {
        String failure =
                e.getMessage() == null && e.getCause() != null ? e.getCause().toString() : e.toString();
        if (!stopped && !failure.equals(lastFailure)) {
            LOG.warnf("Events stay in the outbox until they can be sent to %s: %s", broker, failure);
        }
        lastFailure = failure;
    }
}
