package io.cloaksync.mirror.events;

import io.cloaksync.base.spi.StatelessFactory;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.EventListenerProviderFactory;
import org.keycloak.models.KeycloakSession;

/**
 * Registers our listener under the id of keycloak-to-rabbitmq, which this jar replaces, so that realms which have that
 * listener enabled need no change.
 */
public final class LegacyListenerFactory extends StatelessFactory implements EventListenerProviderFactory {
    static final String ID = "keycloak-to-rabbitmq";

    @Override
    public String getId() {
        return ID;
    }

    @Override
    public EventListenerProvider create(KeycloakSession session) {
        return session.getKeycloakSessionFactory()
                .getProviderFactory(EventListenerProvider.class, OutboxListenerFactory.ID)
                .create(session);
    }
}
