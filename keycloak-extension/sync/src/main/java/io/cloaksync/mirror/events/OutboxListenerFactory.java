package io.cloaksync.mirror.events;

import io.cloaksync.base.settings.Settings;
import io.cloaksync.base.start.StartCheck;
import io.cloaksync.base.versions.Versions;
import io.cloaksync.mirror.changes.ChangeListener;
import io.cloaksync.mirror.relay.Relay;
import java.util.Map;
import java.util.Optional;
import org.keycloak.Config;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.EventListenerProviderFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.utils.PostMigrationEvent;
import org.keycloak.provider.ServerInfoAwareProviderFactory;

/** The listener that a realm lists to opt in. It also owns the relay and the listener for silent changes. */
public final class OutboxListenerFactory implements EventListenerProviderFactory, ServerInfoAwareProviderFactory {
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
        StartCheck.SYNC.attempt(Versions::resolve);
        if (!StartCheck.SYNC.passed()) return;
        factory.register(event -> {
            if (event instanceof PostMigrationEvent) {
                StartCheck.SYNC.attempt(() -> {
                    ChangeListener.install(factory, ID, relay::wake);
                    relay.start(factory);
                });
            }
        });
    }

    @Override
    public EventListenerProvider create(KeycloakSession session) {
        if (!StartCheck.SYNC.passed()) return new RefusingListener(session, settings.excludedEvents());
        return new OutboxListener(session, settings, relay);
    }

    @Override
    public Map<String, String> getOperationalInfo() {
        return StartCheck.SYNC.info();
    }

    /** The broker's reason, while it takes no messages from this node. */
    public static Optional<String> brokerBlocked(KeycloakSession session) {
        var factory = session.getKeycloakSessionFactory().getProviderFactory(EventListenerProvider.class, ID);
        return factory instanceof OutboxListenerFactory own ? own.relay.blocked() : Optional.empty();
    }

    @Override
    public void close() {
        relay.stop();
    }
}
