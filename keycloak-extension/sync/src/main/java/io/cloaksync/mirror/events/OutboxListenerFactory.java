package io.cloaksync.mirror.events;

import io.cloaksync.base.settings.Settings;
import io.cloaksync.base.start.StartCheck;
import io.cloaksync.base.start.SyncCheck;
import io.cloaksync.base.versions.Composites;
import io.cloaksync.base.versions.HibernateHooks;
import io.cloaksync.base.versions.ProviderLinks;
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

    private final RecordingGap gap = new RecordingGap();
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
        SyncCheck.RECORDER.attempt(() -> {
            Versions.resolve(Composites.class, HibernateHooks.class, ProviderLinks.class);
            factory.register(event -> {
                if (event instanceof PostMigrationEvent) SyncCheck.RECORDER.attempt(() -> startRecording(factory));
            });
        });
        factory.register(event -> {
            // By name, since that class may be what the check has missed.
            if (!SyncCheck.RECORDER.passed() && event.getClass().getName().endsWith(".PostMigrationEvent")) {
                gap.open(factory);
            }
        });
    }

    private void startRecording(KeycloakSessionFactory factory) {
        ChangeListener.install(factory, ID, relay::wake);
        relay.start(factory);
    }

    @Override
    public EventListenerProvider create(KeycloakSession session) {
        Optional<StartCheck> failed = SyncCheck.failed();
        if (failed.isEmpty()) return new OutboxListener(session, settings, relay);
        Optional<EventListenerProvider> recorder = SyncCheck.RECORDER.passed()
                ? Optional.of(new OutboxListener(session, settings, relay))
                : Optional.empty();
        return new DegradedListener(session, settings, failed.get(), recorder);
    }

    @Override
    public Map<String, String> getOperationalInfo() {
        return SyncCheck.failed().map(StartCheck::info).orElse(Map.of());
    }

    /** The broker's reason, while it takes no messages from this node. */
    public static Optional<String> brokerBlocked(KeycloakSession session) {
        var factory = session.getKeycloakSessionFactory().getProviderFactory(EventListenerProvider.class, ID);
        return factory instanceof OutboxListenerFactory own ? own.relay.blocked() : Optional.empty();
    }

    @Override
    public void close() {
        relay.stop();
        gap.close();
    }
}
