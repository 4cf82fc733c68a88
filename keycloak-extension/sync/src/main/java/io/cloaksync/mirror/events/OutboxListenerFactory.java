package io.cloaksync.mirror.events;

import io.cloaksync.base.settings.Settings;
import io.cloaksync.base.start.StartCheck;
import io.cloaksync.base.start.SyncCheck;
import io.cloaksync.base.versions.CompositeRoles;
import io.cloaksync.base.versions.HibernateHooks;
import io.cloaksync.base.versions.IdpOrganizationLinks;
import io.cloaksync.base.versions.VersionAdapters;
import io.cloaksync.mirror.changes.EntityChangeListener;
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

/**
 * The factory for the "cloaksync" event listener, which a realm enables to opt in. The listener writes events to a
 * table, the outbox. This factory also starts the thread that publishes them from there to the AMQP broker (the relay),
 * and the Hibernate listener for changes that have no event.
 */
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
        SyncCheck.RECORDER.tryStep(() -> {
            VersionAdapters.initialize(CompositeRoles.class, HibernateHooks.class, IdpOrganizationLinks.class);
            factory.register(event -> {
                if (event instanceof PostMigrationEvent) SyncCheck.RECORDER.tryStep(() -> startRecording(factory));
            });
        });
        factory.register(event -> {
            // The class is compared by name, because a missing PostMigrationEvent may be why the jar failed its
            // compatibility check at start-up.
            if (!SyncCheck.RECORDER.passed() && event.getClass().getName().endsWith(".PostMigrationEvent")) {
                gap.open(factory);
            }
        });
    }

    private void startRecording(KeycloakSessionFactory factory) {
        EntityChangeListener.install(factory, ID, relay::wake);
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

    /** Returns the broker's reason if it is currently blocking this node from publishing. */
    public static Optional<String> brokerBlockedReason(KeycloakSession session) {
        var factory = session.getKeycloakSessionFactory().getProviderFactory(EventListenerProvider.class, ID);
        return factory instanceof OutboxListenerFactory outboxFactory
                ? outboxFactory.relay.blockedReason()
                : Optional.empty();
    }

    @Override
    public void close() {
        relay.stop();
        gap.close();
    }
}
