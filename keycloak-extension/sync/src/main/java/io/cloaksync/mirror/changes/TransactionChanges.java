package io.cloaksync.mirror.changes;

import io.cloaksync.base.versions.HibernateHooks;
import io.cloaksync.mirror.outbox.Outbox;
import io.cloaksync.mirror.outbox.OutboxMessage;
import io.cloaksync.mirror.outbox.RoutingKeys;
import jakarta.persistence.EntityManager;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.hibernate.engine.spi.SessionImplementor;
import org.hibernate.engine.spi.SharedSessionContractImplementor;

/**
 * Collects the objects that one transaction has changed. Just before the commit, it writes them as messages for each
 * affected realm to the outbox, the table of messages that are waiting to be sent to the AMQP broker.
 */
public final class TransactionChanges implements Serializable {
    // This class is stored as a Hibernate session property, and Hibernate ignores one that is not Serializable.
    private static final long serialVersionUID = 1;

    private static final int IDS_PER_MESSAGE = 1000;
    private static final String PROPERTY = TransactionChanges.class.getName();

    private final LinkedHashSet<ChangedObject> changedObjects = new LinkedHashSet<>();
    private boolean written;

    private TransactionChanges() {}

    static TransactionChanges of(SharedSessionContractImplementor writer, String listenerId, Runnable afterCommit) {
        // Use the parent session. An import writes through child sessions, which are closed before the parent commits.
        var session = (SessionImplementor) writer.getJdbcCoordinator().getJdbcSessionOwner();
        if (session.getProperties().get(PROPERTY) instanceof TransactionChanges pending && !pending.written) {
            return pending;
        }
        var changes = new TransactionChanges();
        session.setProperty(PROPERTY, changes);
        HibernateHooks.beforeCommit(session, () -> changes.write(session, listenerId, afterCommit));
        return changes;
    }

    /**
     * Drops the given users from this transaction's changes. Call it for users whom a Keycloak event of the same
     * transaction names, since that event already makes the Cloaksync service read them again. This saves most writes a
     * second outbox row. Returns whether any user was dropped.
     */
    public static boolean omitUsers(EntityManager database, Set<String> userIds) {
        return database.getProperties().get(PROPERTY) instanceof TransactionChanges pending
                && pending.changedObjects.removeIf(
                        each -> each.kind() == ChangedObject.Kind.USER && userIds.contains(each.id()));
    }

    void add(ChangedObject object) {
        changedObjects.add(object);
    }

    private void write(EntityManager database, String listenerId, Runnable afterCommit) {
        written = true;
        var messages = new ArrayList<OutboxMessage>();
        changedObjects.stream()
                .filter(each -> each.realmId() != null)
                .collect(Collectors.groupingBy(ChangedObject::realmId))
                .forEach((realmId, realmChanges) -> realmNameIfOptedIn(database, realmId, listenerId)
                        .ifPresent(name ->
                                messages.addAll(messages(realmId, name, withClientRoles(database, realmChanges)))));
        if (!messages.isEmpty()) {
            new Outbox(database).add(messages, afterCommit);
        }
    }

    /**
     * Adds the roles of each changed client. Sorts the users last, so that the roles, groups and other objects which
     * they refer to are sent first.
     */
    private static List<ChangedObject> withClientRoles(EntityManager database, List<ChangedObject> realmChanges) {
        Stream<ChangedObject> roles = realmChanges.stream()
                .filter(each -> each.kind() == ChangedObject.Kind.CLIENT)
                .flatMap(client -> rolesAffectedByClient(database, client.realmId(), client.id()).stream()
                        .map(id -> new ChangedObject(client.realmId(), ChangedObject.Kind.ROLE, id)));
        return Stream.concat(realmChanges.stream(), roles)
                .distinct()
                .sorted(Comparator.comparing(each -> each.kind() == ChangedObject.Kind.USER))
                .toList();
    }

    /**
     * Returns the ids of the client's roles and of the realm's default role. The default role is included because
     * client registration removes composites from it with a bulk statement, which fires no event.
     */
    static List<String> rolesAffectedByClient(EntityManager database, String realmId, String clientId) {
        return database.createQuery(
                        "select r.id from RoleEntity r where r.clientId = :client"
                                + " or r.id = (select m.defaultRoleId from RealmEntity m where m.id = :realm)",
                        String.class)
                .setParameter("realm", realmId)
                .setParameter("client", clientId)
                .getResultList();
    }

    private static List<OutboxMessage> messages(String realmId, String realmName, List<ChangedObject> all) {
        var messages = new ArrayList<OutboxMessage>();
        for (int from = 0; from < all.size(); from += IDS_PER_MESSAGE) {
            var body = ChangeMessage.of(realmId, all.subList(from, Math.min(from + IDS_PER_MESSAGE, all.size())));
            messages.add(
                    new OutboxMessage(body.id(), realmId, RoutingKeys.change(realmName), "cloaksync.change", body));
        }
        return messages;
    }

    /**
     * Returns the realm's name if the realm has the event listener {@code listenerId} enabled. Queries the database and
     * not Keycloak's cache, because the realm may have been imported in this same transaction.
     */
    static Optional<String> realmNameIfOptedIn(EntityManager database, String realmId, String listenerId) {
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
