package io.cloaksync.mirror.events;

import io.cloaksync.mirror.changes.TransactionChanges;
import io.cloaksync.mirror.outbox.Outbox;
import io.cloaksync.mirror.outbox.OutboxMessage;
import io.cloaksync.mirror.relay.Relay;
import jakarta.persistence.EntityManager;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;
import org.keycloak.models.AbstractKeycloakTransaction;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.utils.KeycloakModelUtils;

/**
 * Collects the events of one transaction, and just before it commits, writes them to the outbox (the table of messages
 * that are waiting to be sent to the AMQP broker). Keycloak swallows exceptions from a listener, but an exception at
 * this stage rolls the request back with a 500.
 */
final class PendingEventsTransaction extends AbstractKeycloakTransaction {
    private static final String ATTRIBUTE = PendingEventsTransaction.class.getName();

    private final EntityManager database;
    private final Relay relay;
    // Keyed by event id to drop duplicates: a realm that enables both of our listener ids reports each event twice.
    private final Map<String, OutboxMessage> messages = new LinkedHashMap<>();
    private final Set<String> userIdsInEvents = new HashSet<>();
    private boolean urgent;
    private Throwable failure;

    private PendingEventsTransaction(EntityManager database, Relay relay) {
        this.database = database;
        this.relay = relay;
    }

    static void add(
            KeycloakSession session, Supplier<OutboxMessage> message, String userId, boolean urgent, Relay relay) {
        PendingEventsTransaction pending = session.getAttribute(ATTRIBUTE, PendingEventsTransaction.class);
        if (pending == null || !pending.isActive()) {
            try {
                pending = new PendingEventsTransaction(Outbox.databaseOf(session), relay);
                session.getTransactionManager().enlistPrepare(pending);
            } catch (IllegalStateException completed) {
                // The event came from an after-commit hook, so the transaction is over. Write it in a new one.
                KeycloakModelUtils.runJobInTransaction(
                        session.getKeycloakSessionFactory(),
                        newSession -> add(newSession, message, null, urgent, relay));
                return;
            }
            session.setAttribute(ATTRIBUTE, pending);
        }
        pending.urgent |= urgent;
        pending.add(message, userId);
    }

    private void add(Supplier<OutboxMessage> source, String userId) {
        try {
            OutboxMessage message = source.get();
            messages.put(message.id(), message);
            userIdsInEvents.add(userId);
        } catch (RuntimeException | LinkageError e) {
            failure = e;
        }
    }

    @Override
    protected void commitImpl() {
        if (failure != null) {
            throw new IllegalStateException("Cloaksync could not record an event", failure);
        }
        // Flush Keycloak's own writes first, so that if one fails the caller gets Keycloak's usual status for it, and
        // not our 500.
        database.flush();
        urgent |= TransactionChanges.omitUsers(database, userIdsInEvents);
        new Outbox(database).add(messages.values(), urgent ? relay::wake : relay::wakeSoon);
    }

    @Override
    protected void rollbackImpl() {}
}
