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

/**
 * Erases a deleted user's personal data from Keycloak's events, our outbox (the table of messages that are waiting to
 * be sent to the AMQP broker) and Keycloak's invitations. No index supports a text search in the event and outbox
 * tables, so each call scans one page of one table.
 */
public final class UserDataEraser {
    private static final int PAGE_SIZE = 5_000;

    public enum Store {
        EVENTS,
        ADMIN_EVENTS,
        OUTBOX,
        INVITATIONS
    }

    /**
     * A text that identifies the user, such as an email address. It matches only in rows whose time is between {@code
     * from} and {@code to} (in milliseconds). If {@code beside} is given, the row must contain {@code beside} as well.
     */
    public record Mention(String text, String beside, long from, Long to) {
        public Mention {
            text = Objects.requireNonNull(text).toLowerCase(Locale.ROOT);
            beside = Objects.requireNonNullElse(beside, "").toLowerCase(Locale.ROOT);
            to = Objects.requireNonNullElse(to, Long.MAX_VALUE);
        }

        boolean isIn(String lowered, long time) {
            return from <= time && time <= to && lowered.contains(beside) && containsToken(lowered, text);
        }
    }

    public record EraseRequest(
            Store store, long after, List<String> userIds, List<String> organizationIds, List<Mention> mentions) {
        public EraseRequest {
            Objects.requireNonNull(store);
            userIds = List.copyOf(userIds);
            organizationIds = List.copyOf(organizationIds);
            mentions = List.copyOf(mentions);
        }
    }

    /** {@code next} is the cursor for the next page, or null after the last page. */
    public record Progress(Long next) {}

    private final EntityManager database;
    private final String realmId;
    private final EraseRequest request;
    private Long next;

    public UserDataEraser(KeycloakSession session, EraseRequest request) {
        this.database = session.getProvider(JpaConnectionProvider.class).getEntityManager();
        this.realmId = session.getContext().getRealm().getId();
        this.request = request;
    }

    public Progress erase() {
        switch (request.store()) {
            case EVENTS -> eraseEvents();
            case ADMIN_EVENTS -> eraseAdminEvents();
            case OUTBOX -> eraseMessages();
            case INVITATIONS -> eraseInvitations();
        }
        return new Progress(next);
    }

    /** Deletes the user's own events. Other users' events that mention the user are kept, but lose their details. */
    private void eraseEvents() {
        for (Tuple row : page("EventEntity", "e.time", "e.userId, e.detailsJson, e.detailsJsonLongValue")) {
            if (containsAny(text(row, 2), request.userIds())) executeOnRow("delete from EventEntity e", row);
            else if (mentionsUser(text(row, 3) + " " + text(row, 4), time(row)))
                executeOnRow("update EventEntity e set e.detailsJson = null, e.detailsJsonLongValue = null", row);
        }
    }

    /**
     * Admin events are kept with their ids, as a record of what admins did. Only representations and details are
     * cleared.
     */
    private void eraseAdminEvents() {
        for (Tuple row : page("AdminEventEntity", "e.time", "e.resourcePath, e.representation, e.detailsJson")) {
            String about = text(row, 2) + " " + text(row, 3);
            if (mentionsUser(about + " " + text(row, 4), time(row)))
                executeOnRow("update AdminEventEntity e set e.representation = null, e.detailsJson = null", row);
            else if (containsAny(about, request.organizationIds()))
                executeOnRow("update AdminEventEntity e set e.representation = null", row);
        }
    }

    /** Removes personal data from unsent outbox messages. They keep their ids and are still delivered. */
    private void eraseMessages() {
        for (Tuple row : page("CloaksyncOutboxMessage", "e.createdMicros", "e.body")) {
            String body = text(row, 2);
            if (mentionsUser(body, time(row) / 1000)) strip(row, List.of("representation", "details", "ipAddress"));
            else if (containsAny(body, request.organizationIds())) strip(row, List.of("representation"));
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

    /** Deletes invitations that were sent from Keycloak's admin console. Not every Keycloak version stores them. */
    private void eraseInvitations() {
        String entity = "OrganizationInvitationEntity";
        if (database.getMetamodel().getEntities().stream().noneMatch(each -> entity.equals(each.getName()))) return;
        for (Mention mention : request.mentions()) {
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

    /**
     * Reads the next page. Each row has the id, the time, and then the given columns. A page includes all rows that
     * share its last timestamp, so that the time cursor skips none.
     */
    private List<Tuple> page(String entity, String time, String columns) {
        String rest = " from %s e where e.realmId = :realm and %s > :after".formatted(entity, time);
        next = database
                .createQuery("select " + time + rest + " order by " + time, Long.class)
                .setParameter("realm", realmId)
                .setParameter("after", request.after())
                .setFirstResult(PAGE_SIZE)
                .setMaxResults(1)
                .getResultList()
                .stream()
                .findFirst()
                .orElse(null);
        return database.createQuery(
                        "select e.id, %1$s, %2$s %3$s and %1$s <= :last".formatted(time, columns, rest), Tuple.class)
                .setParameter("realm", realmId)
                .setParameter("after", request.after())
                .setParameter("last", next == null ? Long.MAX_VALUE : next)
                .getResultList();
    }

    private void executeOnRow(String statement, Tuple row) {
        database.createQuery(statement + " where e.id = :id")
                .setParameter("id", row.get(0))
                .executeUpdate();
    }

    private boolean mentionsUser(String text, long time) {
        String lowered = text.toLowerCase(Locale.ROOT);
        return containsAny(text, request.userIds())
                || request.mentions().stream().anyMatch(mention -> mention.isIn(lowered, time));
    }

    private static boolean containsAny(String text, List<String> ids) {
        return ids.stream().anyMatch(id -> containsToken(text, id));
    }

    /** Matches only whole tokens, so that a@b.co is not found in ba@b.co or in a@b.co.uk. */
    private static boolean containsToken(String text, String part) {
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
