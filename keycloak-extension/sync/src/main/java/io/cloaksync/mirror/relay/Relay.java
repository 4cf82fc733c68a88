package io.cloaksync.mirror.relay;

import io.cloaksync.base.settings.Broker;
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

/** The thread that moves messages from the outbox to the broker. No request ever waits for it. */
public final class Relay {
    private static final Logger LOG = Logger.getLogger(Relay.class);
    private static final int BATCH_SIZE = 500;
    /** How soon it finds retries that are due, and what a node that died left behind. */
    private static final long POLL_MILLIS = 1_000;
    /** After a batch, the next gathers this long for each message in it, to share one transaction and one confirm. */
    private static final long GATHER_MILLIS_EACH = 15;

    private static final long GATHER_MILLIS_AT_MOST = 200;
    /** How long after a batch the messages that are in no hurry gather. A batch has a fixed cost of about 5 ms. */
    private static final long UNHURRIED_MILLIS = 500;

    private final Settings settings;
    private final Semaphore wakeUps = new Semaphore(0);
    private final Semaphore urgentWakeUps = new Semaphore(0);
    private Thread thread;
    private volatile boolean stopped;
    private volatile Publisher current;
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
        ring(urgentWakeUps);
    }

    /** For messages that nothing is waiting for. They go at once only if the relay has been idle. */
    public void wakeSoon() {
        ring(wakeUps);
    }

    /** The broker's reason, while it takes no messages from this node. */
    public Optional<String> blocked() {
        return Optional.ofNullable(current).flatMap(Publisher::blocked);
    }

    private static void ring(Semaphore bell) {
        if (bell.availablePermits() == 0) {
            bell.release();
        }
    }

    public synchronized void stop() {
        stopped = true;
        if (thread != null) {
            thread.interrupt();
        }
    }

    private void run(KeycloakSessionFactory sessions, Broker broker) {
        try {
            while (!stopped) {
                try (var publisher = new Publisher(broker, settings)) {
                    current = publisher;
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
                outlastBlock(sessions, publisher);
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
        long gather = Math.min(lastSize * GATHER_MILLIS_EACH, GATHER_MILLIS_AT_MOST);
        TimeUnit.NANOSECONDS.sleep(nanosUntil.applyAsLong(gather));
        long unhurried = lastSize == 0 ? 0 : nanosUntil.applyAsLong(UNHURRIED_MILLIS);
        if (!urgentWakeUps.tryAcquire(unhurried, TimeUnit.NANOSECONDS)) {
            wakeUps.tryAcquire(nanosUntil.applyAsLong(POLL_MILLIS), TimeUnit.NANOSECONDS);
        }
    }

    /** Returns how many messages it claimed, or nothing if the broker has blocked the connection. */
    private OptionalInt relayBatch(KeycloakSessionFactory sessions, Publisher publisher)
            throws IOException, InterruptedException, TimeoutException {
        // Closing commits. A row is removed only after its confirm, so there is never anything to undo.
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
                } else if (outcome != Outcome.UNROUTED || !followRename(session, message, realmNames)) {
                    message.postpone(System.currentTimeMillis());
                }
            }
            outbox.remove(done);
            return OptionalInt.of(batch.size());
        }
    }

    /** Queues are bound by the realm's name, so none may ever take a message under a name that the realm no longer has. */
    private static boolean followRename(
            KeycloakSession session, OutboxMessage message, Map<String, Optional<String>> realmNames) {
        return realmNames
                .computeIfAbsent(
                        message.realmId(),
                        id -> Optional.ofNullable(session.realms().getRealm(id)).map(RealmModel::getName))
                .map(message::moveTo)
                .orElse(false);
    }

    /** Holds no transaction meanwhile, and keeps the connection: each new one would leave the broker another copy. */
    private void outlastBlock(KeycloakSessionFactory sessions, Publisher publisher)
            throws InterruptedException, TimeoutException {
        publisher.blocked().ifPresent(reason -> {
            LOG.warnf("Events stay in the outbox while the broker blocks publishers: %s", reason);
            lastFailure = reason;
        });
        Map<String, Outcome> outcomes = publisher.outlastBlock();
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

    private void reportFailure(Broker broker, Exception e) {
        String failure =
                e.getMessage() == null && e.getCause() != null ? e.getCause().toString() : e.toString();
        if (!stopped && !failure.equals(lastFailure)) {
            LOG.warnf("Events stay in the outbox until they can be sent to %s: %s", broker, failure);
        }
        lastFailure = failure;
    }
}
