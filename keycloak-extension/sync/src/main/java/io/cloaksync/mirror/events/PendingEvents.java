package io.cloaksync.mirror.events;

import io.cloaksync.mirror.changes.Changes;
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
 * The events of one transaction, written just before it commits. Keycloak swallows what a listener throws, but a
 * failure in this step rolls the request back and answers 500.
 */
final class PendingEvents extends AbstractKeycloakTransaction {
    private static final String ATTRIBUTE = PendingEvents.class.getName();

    private final EntityManager database;
    private final Relay relay;
    // By id, because a realm that lists both of our listener ids reports each event twice.
    private final Map<String, OutboxMessage> messages = new LinkedHashMap<>();
    private final Set<String> namedUsers = new HashSet<>();
    private boolean urgent;
    private Throwable failure;

    private PendingEvents(EntityManager database, Relay relay) {
        this.database = database;
        this.relay = relay;
    }

    static void add(
            KeycloakSession session, Supplier<OutboxMessage> message, String userId, boolean urgent, Relay relay) {
        PendingEvents pending = session.getAttribute(ATTRIBUTE, PendingEvents.class);
        if (pending == null || !pending.isActive()) {
            try {
                pending = new PendingEvents(Outbox.databaseOf(session), relay);
                session.getTransactionManager().enlistPrepare(pending);
            } catch (IllegalStateException completed) {
                // An event from an after-commit hook has no transaction left to join.
                KeycloakModelUtils.runJobInTransaction(
                        session.getKeycloakSessionFactory(), own -> add(own, message, null, urgent, relay));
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
            namedUsers.add(userId);
        } catch (RuntimeException | LinkageError e) {
            failure = e;
        }
    }

    @Override
    protected void commitImpl() {
        if (failure != null) {
            throw new IllegalStateException("Cloaksync could not record an event", failure);
        }
        // Keycloak's own writes go first, so that their failures keep their own status.
        database.flush();
        urgent |= Changes.omitUsers(database, namedUsers);
        new Outbox(database).add(messages.values(), urgent ? relay::wake : relay::wakeSoon);
    }

    @Override
    protected void rollbackImpl() {}
}
