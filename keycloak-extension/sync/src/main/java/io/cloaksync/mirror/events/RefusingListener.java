package io.cloaksync.mirror.events;

import io.cloaksync.base.start.Refusal;
import io.cloaksync.base.start.StartCheck;
import java.util.Set;
import org.keycloak.events.Event;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.EventType;
import org.keycloak.events.admin.AdminEvent;
import org.keycloak.models.KeycloakSession;

/** Takes the listener's place after a failed start check: what cannot be recorded does not happen. */
record RefusingListener(KeycloakSession session, Set<EventType> excluded) implements EventListenerProvider {
    private static final Set<String> IDS = Set.of(OutboxListenerFactory.ID, LegacyListenerFactory.ID);

    @Override
    public void onEvent(Event event) {
        if (!excluded.contains(event.getType())) refuse(event.getRealmId());
    }

    @Override
    public void onEvent(AdminEvent event, boolean includeRepresentation) {
        refuse(event.getRealmId());
    }

    private void refuse(String realmId) {
        Refusal.enlist(
                session,
                StartCheck.SYNC,
                realmId,
                realm -> realm.getEventsListenersStream().anyMatch(IDS::contains));
    }

    @Override
    public void close() {}
}
