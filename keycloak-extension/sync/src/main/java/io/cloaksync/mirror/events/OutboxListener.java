package io.cloaksync.mirror.events;

import io.cloaksync.base.settings.Settings;
import io.cloaksync.mirror.relay.Relay;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.keycloak.events.Event;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.EventType;
import org.keycloak.events.admin.AdminEvent;
import org.keycloak.models.KeycloakSession;

/**
 * Turns each event into a message immediately, because Keycloak reuses the event object. When the transaction commits,
 * the messages are written to the outbox, the table from which they are sent to the AMQP broker.
 */
record OutboxListener(KeycloakSession session, Settings settings, Relay relay) implements EventListenerProvider {
    private static final Pattern USER_PATH = Pattern.compile("users/([^/]+)");

    @Override
    public void onEvent(Event event) {
        if (!settings.excludedEvents().contains(event.getType())) {
            PendingEventsTransaction.add(
                    session,
                    () -> EventMessages.of(withDetails(event), realmName(event.getRealmName(), event.getRealmId())),
                    event.getUserId(),
                    event.getType() != EventType.LOGIN && event.getType() != EventType.CODE_TO_TOKEN,
                    relay);
        }
    }

    @Override
    public void onEvent(AdminEvent event, boolean includeRepresentation) {
        Matcher path = USER_PATH.matcher(String.valueOf(event.getResourcePath()));
        PendingEventsTransaction.add(
                session,
                () -> EventMessages.of(
                        event, realmName(event.getRealmName(), event.getRealmId()), includeRepresentation),
                path.lookingAt() ? path.group(1) : null,
                true,
                relay);
    }

    private Event withDetails(Event event) {
        Event attributed = Impersonation.addTo(event, session);
        return SignInDetails.appliesTo(event.getType())
                ? SignInDetails.addTo(attributed, session, settings.countryHeader())
                : attributed;
    }

    private String realmName(String given, String realmId) {
        return given != null ? given : session.realms().getRealm(realmId).getName();
    }

    @Override
    public void close() {}
}
