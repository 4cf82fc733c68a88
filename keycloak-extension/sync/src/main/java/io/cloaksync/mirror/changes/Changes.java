package io.cloaksync.changes;

import io.cloaksync.outbox.Outbox;
import io.cloaksync.outbox.OutboxMessage;
import io.cloaksync.outbox.RoutingKeys;
import jakarta.persistence.EntityManager;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import org.hibernate.engine.spi.SessionImplementor;
import org.hibernate.engine.spi.SharedSessionContractImplementor;
import org.keycloak.models.jpa.entities.UserEntity;

/** What one transaction touched. It becomes a message for each realm as the transaction's last write. */
public final class Changes implements Serializable {
    // Hibernate ignores a session property that is not serializable.
    private static final long serialVersionUID = 1;

    private static final int USERS_PER_MESSAGE = 1000;
    private static final String PROPERTY = Changes.class.getName();

    record Body(String id, long time, String realmId, List<String> userIds, boolean realmChanged) {}

    private final LinkedHashMap<String, String> realmOfUser = new LinkedHashMap<>();
    private final HashSet<String> changedRealms = new HashSet<>();
    private boolean written;

    private Changes() {}

    static Changes of(SharedSessionContractImplementor writer, String listenerId, Runnable afterCommit) {
        // An import writes through child sessions, which are closed by the time their parent commits.
        var session = (SessionImplementor) writer.getJdbcCoordinator().getJdbcSessionOwner();
        if (session.getProperties().get(PROPERTY) instanceof Changes open && !open.written) {
            return open;
        }
        var changes = new Changes();
        session.setProperty(PROPERTY, changes);
        session.getTransactionCompletionCallbacks()
                .registerCallback(completing -> changes.write(session, listenerId, afterCommit));
        return changes;
    }

    /**
     * Leaves out users whom an event of this transaction already names, which saves most writes a second row. Returns
     * whether there were any.
     */
    public static boolean omitUsers(EntityManager database, Set<String> userIds) {
        return database.getProperties().get(PROPERTY) instanceof Changes open
                && open.realmOfUser.keySet().removeAll(userIds);
    }

    void addUser(UserEntity user) {
        realmOfUser.computeIfAbsent(user.getId(), id -> user.getRealmId());
    }

    void addRealm(String realmId) {
        changedRealms.add(realmId);
    }

    private void write(EntityManager database, String listenerId, Runnable afterCommit) {
        written = true;
        var usersByRealm = new HashMap<String, List<String>>();
        changedRealms.forEach(realmId -> usersByRealm.put(realmId, new ArrayList<>()));
        realmOfUser.forEach((userId, realmId) ->
                usersByRealm.computeIfAbsent(realmId, id -> new ArrayList<>()).add(userId));

        var messages = new ArrayList<OutboxMessage>();
        usersByRealm.forEach((realmId, userIds) -> nameIfOptedIn(database, realmId, listenerId)
                .ifPresent(name -> messages.addAll(messages(realmId, name, userIds))));
        if (!messages.isEmpty()) {
            new Outbox(database).add(messages, afterCommit);
        }
    }

    private List<OutboxMessage> messages(String realmId, String realmName, List<String> userIds) {
        var messages = new ArrayList<OutboxMessage>();
        for (int from = 0; from == 0 || from < userIds.size(); from += USERS_PER_MESSAGE) {
            var body = new Body(
                    UUID.randomUUID().toString(),
                    System.currentTimeMillis(),
                    realmId,
                    userIds.subList(from, Math.min(from + USERS_PER_MESSAGE, userIds.size())),
                    from == 0 && changedRealms.contains(realmId));
            messages.add(
                    new OutboxMessage(body.id(), realmId, RoutingKeys.change(realmName), "cloaksync.change", body));
        }
        return messages;
    }

    /** Asks the database, not Keycloak's cache: the realm may have been imported by this very transaction. */
    private static Optional<String> nameIfOptedIn(EntityManager database, String realmId, String listenerId) {
        return database
                .createQuery(
                        "select r.name from RealmEntity r join r.eventsListeners l where r.id = :id and l = :listener",
                        String.class)
                .setParameter("id", realmId)
                .setParameter("listener", listenerId)
                .getResultList()
                .stream()
                .findFirst();
    }
}
