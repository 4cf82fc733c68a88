package io.cloaksync.base.settings;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.keycloak.events.EventType;

class SettingsTest {
    private static Settings read(Map<String, String> environment) {
        return Settings.read(name -> null, name -> null, environment);
    }

    @Test
    void readsAUrlWithEncodedParts() {
        assertEquals(
                Optional.of(new BrokerSettings("my_broker", 5671, "a/b", "us@r", "p+ss:w", true)),
                read(Map.of("CLOAKSYNC_AMQP_URL", "amqps://us%40r:p+ss%3Aw@my_broker/a%2Fb"))
                        .broker());
    }

    @Test
    void readsATrailingSlashAsTheDefaultVirtualHost() {
        assertEquals(
                Optional.of(new BrokerSettings("[::1]", 5673, "/", "guest", "guest", false)),
                read(Map.of("CLOAKSYNC_AMQP_URL", "amqp://[::1]:5673/")).broker());
    }

    @Test
    void honoursTheSettingsOfKeycloakToRabbitmq() {
        Settings settings = read(Map.of("KK_TO_RMQ_URL", "mq", "KK_TO_RMQ_USE_TLS", "true", "KK_TO_RMQ_EXCHANGE", "x"));
        assertEquals(Optional.of(new BrokerSettings("mq", 5672, "/", "admin", "admin", true)), settings.broker());
        assertEquals("x", settings.exchange());
    }

    @Test
    void prefersAProviderOptionToAVariable() {
        Map<String, String> options = Map.of("amqp-exchange", "option");
        Map<String, String> environment = Map.of("CLOAKSYNC_AMQP_EXCHANGE", "own", "KK_TO_RMQ_EXCHANGE", "legacy");
        assertEquals(
                "option", Settings.read(options::get, name -> null, environment).exchange());
        assertEquals("own", read(environment).exchange());
    }

    @Test
    void hasNoBrokerUnlessOneIsConfigured() {
        assertEquals(Optional.empty(), read(Map.of()).broker());
    }

    @Test
    void replacesTheListOfExcludedEvents() {
        assertEquals(
                Set.of(EventType.LOGIN, EventType.LOGOUT),
                read(Map.of("CLOAKSYNC_EXCLUDED_EVENTS", " login, LOGOUT")).excludedEvents());
        assertEquals(Set.of(), read(Map.of("CLOAKSYNC_EXCLUDED_EVENTS", "none")).excludedEvents());
    }

    @ParameterizedTest
    @CsvSource({
        "CLOAKSYNC_AMQP_URL, http://user:marker@host",
        "CLOAKSYNC_AMQP_URL, amqp://user:marker @host",
        "CLOAKSYNC_DROP_UNROUTED, yes",
        "CLOAKSYNC_EXCLUDED_EVENTS, LOGGIN",
        "KK_TO_RMQ_PORT, amqp"
    })
    void namesAnInvalidSettingWithoutRevealingThePassword(String name, String value) {
        String message = assertThrows(IllegalArgumentException.class, () -> read(Map.of(name, value)))
                .getMessage();
        assertTrue(message.contains(name));
        assertFalse(message.contains("marker"));
    }
}
