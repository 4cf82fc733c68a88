package io.cloaksync.mirror.events;

import com.fasterxml.jackson.annotation.JsonProperty;
import io.cloaksync.mirror.outbox.OutboxMessage;
import io.cloaksync.mirror.outbox.RoutingKeys;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import org.keycloak.events.Event;
import org.keycloak.events.EventType;
import org.keycloak.events.admin.AdminEvent;
import org.keycloak.events.admin.AuthDetails;
import org.keycloak.events.admin.OperationType;
import org.keycloak.events.admin.ResourceType;

/**
 * Converts Keycloak's events to messages for the AMQP broker. The format is that of the keycloak-to-rabbitmq listener,
 * which this extension replaces, plus an {@code id} field.
 */
final class EventMessages {
    private static final String PACKAGE = "com.github.aznamier.keycloak.event.provider.";
    private static final String ADMIN_TYPE = PACKAGE + "EventAdminNotificationMqMsg";
    private static final String USER_TYPE = PACKAGE + "EventClientNotificationMqMsg";

    record AdminBody(
            @JsonProperty("@class") String typeId,
            String id,
            long time,
            String realmId,
            AuthDetails authDetails,
            ResourceType resourceType,
            String resourceTypeAsString,
            OperationType operationType,
            String resourcePath,
            String resourceId,
            String representation,
            String error) {}

    record UserBody(
            @JsonProperty("@class") String typeId,
            String id,
            long time,
            EventType type,
            String realmId,
            String clientId,
            String userId,
            String sessionId,
            String ipAddress,
            Map<String, String> details,
            String error) {}

    private EventMessages() {}

    static OutboxMessage of(AdminEvent event, String realmName, boolean includeRepresentation) {
        var body = new AdminBody(
                ADMIN_TYPE,
                idOrNew(event.getId()),
                event.getTime(),
                event.getRealmId(),
                event.getAuthDetails(),
                event.getResourceType(),
                event.getResourceTypeAsString(),
                event.getOperationType(),
                event.getResourcePath(),
                event.getResourceId(),
                includeRepresentation ? SecretFilter.stripRepresentation(event.getRepresentation()) : null,
                event.getError());
        String key = RoutingKeys.adminEvent(
                realmName, body.error(), body.resourceTypeAsString(), String.valueOf(body.operationType()));
        return new OutboxMessage(body.id(), body.realmId(), key, ADMIN_TYPE, body);
    }

    static OutboxMessage of(Event event, String realmName) {
        var body = new UserBody(
                USER_TYPE,
                idOrNew(event.getId()),
                event.getTime(),
                event.getType(),
                event.getRealmId(),
                event.getClientId(),
                event.getUserId(),
                event.getSessionId(),
                event.getIpAddress(),
                SecretFilter.stripDetails(event.getDetails()),
                event.getError());
        String key = RoutingKeys.userEvent(realmName, body.error(), body.clientId(), String.valueOf(body.type()));
        return new OutboxMessage(body.id(), body.realmId(), key, USER_TYPE, body);
    }

    /** Other extensions can pass events that they have built themselves to listeners, and those may have no id. */
    private static String idOrNew(String id) {
        return Objects.requireNonNullElseGet(id, () -> UUID.randomUUID().toString());
    }
}
