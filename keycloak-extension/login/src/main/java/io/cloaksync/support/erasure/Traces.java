package io.cloaksync.support.erasure;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.node.ObjectNode;
import jakarta.persistence.EntityManager;
import jakarta.persistence.Tuple;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.regex.Pattern;
import org.keycloak.connections.jpa.JpaConnectionProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.util.JsonSerialization;

/** Removes what stays of a deleted user. No index finds a text in these tables, so one call reads a page of one of them. */
public final class Traces {
    private static final int PAGE = 5_000;

    public enum Store {
        EVENTS,
        ADMIN_EVENTS,
        OUTBOX,
        INVITATIONS
    }

    /** A text that means the person: if given, only beside another text, and between two times in milliseconds. */
    public record Mention(String text, String beside, long from, Long to) {
        public Mention {
            text = Objects.requireNonNull(text).toLowerCase(Locale.ROOT);
            beside = Objects.requireNonNullElse(beside, "").toLowerCase(Locale.ROOT);
            to = Objects.requireNonNullElse(to, Long.MAX_VALUE);
        }

        boolean isIn(String lowered, long time) {
            return from <= time && time <= to && lowered.contains(beside) && has(lowered, text);
        }
    }

    public record Order(
            Store store, long after, List<String> userIds, List<String> organizationIds, List<Mention> mentions) {
        public Order {
            Objects.requireNonNull(store);
            userIds = List.copyOf(userIds);
            organizationIds = List.copyOf(organizationIds);
            mentions = List.copyOf(mentions);
        }
    }

    /** Where the next page begins, or null after the last. */
    public record Progress(Long next) {}

    private final EntityManager database;
    private final String realmId;
    private final Order order;
    private Long next;

    public Traces(KeycloakSession session, Order order) {
        this.database = session.getProvider(JpaConnectionProvider.class).getEntityManager();
        this.realmId = session.getContext().getRealm().getId();
        this.order = order;
    }

    public Progress erase() {
        switch (order.store()) {
            case EVENTS -> eraseEvents();
            case ADMIN_EVENTS -> eraseAdminEvents();
            case OUTBOX -> eraseMessages();
            case INVITATIONS -> eraseInvitations();
        }
        return new Progress(next);
    }

    /** The person's own events go. Another's event that names them loses its details. */
    private void eraseEvents() {
        for (Tuple row : page("EventEntity", "e.time", "e.userId, e.detailsJson, e.detailsJsonLongValue")) {
            if (hasAny(text(row, 2), order.userIds())) change("delete from EventEntity e", row);
            else if (namesPerson(text(row, 3) + " " + text(row, 4), time(row)))
                change("update EventEntity e set e.detailsJson = null, e.detailsJsonLongValue = null", row);
        }
    }

    /** What an admin did stays on record, by its ids. */
    private void eraseAdminEvents() {
        for (Tuple row : page("AdminEventEntity", "e.time", "e.resourcePath, e.representation, e.detailsJson")) {
            String about = text(row, 2) + " " + text(row, 3);
            if (namesPerson(about + " " + text(row, 4), time(row)))
                change("update AdminEventEntity e set e.representation = null, e.detailsJson = null", row);
            else if (hasAny(about, order.organizationIds()))
                change("update AdminEventEntity e set e.representation = null", row);
        }
    }

    /** A message that waits is still delivered, with its ids. */
    private void eraseMessages() {
        for (Tuple row : page("CloaksyncOutboxMessage", "e.createdMicros", "e.body")) {
            String body = text(row, 2);
            if (namesPerson(body, time(row) / 1000)) strip(row, List.of("representation", "details", "ipAddress"));
            else if (hasAny(body, order.organizationIds())) strip(row, List.of("representation"));
        }
    }

    private void strip(Tuple message, List<String> fields) {
        try {
            ObjectNode body = JsonSerialization.mapper.readValue(text(message, 2), ObjectNode.class);
            database.createQuery("update CloaksyncOutboxMessage e set e.body = :body where e.id = :id")
                    .setParameter("body", body.remove(fields).toString())
                    .setParameter("id", message.get(0))
                    .executeUpdate();
        } catch (JsonProcessingException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Those that were sent from Keycloak's admin console. Not every version stores them. */
    private void eraseInvitations() {
        String entity = "OrganizationInvitationEntity";
        if (database.getMetamodel().getEntities().stream().noneMatch(each -> entity.equals(each.getName()))) return;
        for (Mention mention : order.mentions()) {
            database.createQuery(
                            "delete from " + entity + " e where lower(e.email) = :email"
                                    + " and e.createdAt between :first and :last"
                                    + " and e.organizationId in (select o.id from OrganizationEntity o where o.realmId = :realm)")
                    .setParameter("email", mention.text())
                    .setParameter("first", (int) (mention.from() / 1000))
                    .setParameter("last", (int) Math.min(mention.to() / 1000, Integer.MAX_VALUE))
                    .setParameter("realm", realmId)
                    .executeUpdate();
        }
    }

    /** Each row has its id, its time and then the columns. A page ends between two times, so that none is passed over. */
    private List<Tuple> page(String entity, String time, String columns) {
        String rest = " from %s e where e.realmId = :realm and %s > :after".formatted(entity, time);
        next = database
                .createQuery("select " + time + rest + " order by " + time, Long.class)
                .setParameter("realm", realmId)
                .setParameter("after", order.after())
                .setFirstResult(PAGE)
                .setMaxResults(1)
                .getResultList()
                .stream()
                .findFirst()
                .orElse(null);
        return database.createQuery(
                        "select e.id, %1$s, %2$s %3$s and %1$s <= :last".formatted(time, columns, rest), Tuple.class)
                .setParameter("realm", realmId)
                .setParameter("after", order.after())
                .setParameter("last", next == null ? Long.MAX_VALUE : next)
                .getResultList();
    }

    private void change(String statement, Tuple row) {
        database.createQuery(statement + " where e.id = :id")
                .setParameter("id", row.get(0))
                .executeUpdate();
    }

    private boolean namesPerson(String text, long time) {
        String lowered = text.toLowerCase(Locale.ROOT);
        return hasAny(text, order.userIds())
                || order.mentions().stream().anyMatch(mention -> mention.isIn(lowered, time));
    }

    private static boolean hasAny(String text, List<String> ids) {
        return ids.stream().anyMatch(id -> has(text, id));
    }

    /** As a whole: a@b.co is not in ba@b.co or in a@b.co.uk. */
    private static boolean has(String text, String part) {
        return !part.isEmpty()
                && text.contains(part)
                && Pattern.compile("(?<![\\w.%+-])" + Pattern.quote(part) + "(?![.]?[\\w@-])")
                        .matcher(text)
                        .find();
    }

    private static long time(Tuple row) {
        return row.get(1, Long.class);
    }

    private static String text(Tuple row, int column) {
        return row.get(column) == null ? "" : row.get(column, String.class);
    }
}
