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

/** What one transaction touched. It becomes a message for each realm as the transaction's last write. */
public final class Changes implements Serializable {
    // Hibernate ignores a session property that is not serializable.
    private static final long serialVersionUID = 1;

    private static final int IDS_PER_MESSAGE = 1000;
    private static final String PROPERTY = Changes.class.getName();

    private final LinkedHashSet<Touched> touched = new LinkedHashSet<>();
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
        HibernateHooks.beforeCommit(session, () -> changes.write(session, listenerId, afterCommit));
        return changes;
    }

    /**
     * Leaves out users whom an event of this transaction already names, which saves most writes a second row. Returns
     * whether there were any.
     */
    public static boolean omitUsers(EntityManager database, Set<String> userIds) {
        return database.getProperties().get(PROPERTY) instanceof Changes open
                && open.touched.removeIf(each -> each.kind() == Touched.Kind.USER && userIds.contains(each.id()));
    }

    void add(Touched one) {
        touched.add(one);
    }

    private void write(EntityManager database, String listenerId, Runnable afterCommit) {
        written = true;
        var messages = new ArrayList<OutboxMessage>();
        touched.stream()
                .filter(each -> each.realmId() != null)
                .collect(Collectors.groupingBy(Touched::realmId))
                .forEach((realmId, ofRealm) -> nameIfOptedIn(database, realmId, listenerId)
                        .ifPresent(name -> messages.addAll(messages(realmId, name, withRoles(database, ofRealm)))));
        if (!messages.isEmpty()) {
            new Outbox(database).add(messages, afterCommit);
        }
    }

    /** Adds the roles of each client, and puts the users last, behind what they refer to. */
    private static List<Touched> withRoles(EntityManager database, List<Touched> ofRealm) {
        Stream<Touched> roles = ofRealm.stream()
                .filter(each -> each.kind() == Touched.Kind.CLIENT)
                .flatMap(client -> rolesOf(database, client.realmId(), client.id()).stream()
                        .map(id -> new Touched(client.realmId(), Touched.Kind.ROLE, id)));
        return Stream.concat(ofRealm.stream(), roles)
                .distinct()
                .sorted(Comparator.comparing(each -> each.kind() == Touched.Kind.USER))
                .toList();
    }

    /** With the realm's default role, from which client registration removes roles by a bulk statement and no event. */
    static List<String> rolesOf(EntityManager database, String realmId, String clientId) {
        return database.createQuery(
                        "select r.id from RoleEntity r where r.clientId = :client"
                                + " or r.id = (select m.defaultRoleId from RealmEntity m where m.id = :realm)",
                        String.class)
                .setParameter("realm", realmId)
                .setParameter("client", clientId)
                .getResultList();
    }

    private static List<OutboxMessage> messages(String realmId, String realmName, List<Touched> all) {
        var messages = new ArrayList<OutboxMessage>();
        for (int from = 0; from < all.size(); from += IDS_PER_MESSAGE) {
            var body = ChangeMessage.of(realmId, all.subList(from, Math.min(from + IDS_PER_MESSAGE, all.size())));
            messages.add(
                    new OutboxMessage(body.id(), realmId, RoutingKeys.change(realmName), "cloaksync.change", body));
        }
        return messages;
    }

    /** Asks the database, not Keycloak's cache: the realm may have been imported by this very transaction. */
    static Optional<String> nameIfOptedIn(EntityManager database, String realmId, String listenerId) {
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
