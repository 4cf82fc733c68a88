package io.cloaksync.events;

import io.cloaksync.changes.ChangeListener;
import io.cloaksync.relay.Relay;
import io.cloaksync.settings.Settings;
import org.keycloak.Config;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.EventListenerProviderFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.utils.PostMigrationEvent;

/** The listener that a realm lists to opt in. It also owns the relay and the listener for silent changes. */
public final class OutboxListenerFactory implements EventListenerProviderFactory {
    static final String ID = "cloaksync";

    private Settings settings;
    private Relay relay;

    @Override
    public String getId() {
        return ID;
    }

    @Override
    public void init(Config.Scope config) {
        Config.Scope legacy = Config.scope("eventsListener", LegacyListenerFactory.ID);
        settings = Settings.read(config::get, legacy::get, System.getenv());
        relay = new Relay(settings);
    }

    @Override
    public void postInit(KeycloakSessionFactory factory) {
        factory.register(event -> {
            if (event instanceof PostMigrationEvent) {
                ChangeListener.install(factory, ID, relay::wake);
                relay.start(factory);
            }
        });
    }

    @Override
    public EventListenerProvider create(KeycloakSession session) {
        return new OutboxListener(session, settings, relay);
    }

    @Override
    public void close() {
        relay.stop();
    }
}
