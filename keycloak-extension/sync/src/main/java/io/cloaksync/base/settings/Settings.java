package io.cloaksync.base.settings;

import java.util.Arrays;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import org.keycloak.events.EventType;

/**
 * The extension's settings. Each is read from a Keycloak provider option first, and then from a CLOAKSYNC_ environment
 * variable. The AMQP broker's settings finally fall back to those of keycloak-to-rabbitmq, the listener that this
 * extension replaces.
 */
public record Settings(
        Optional<BrokerSettings> broker,
        KeyStores keyStores,
        String exchange,
        boolean dropUnrouted,
        boolean failClosed,
        Set<EventType> excludedEvents,
        String countryHeader) {
    private static final String DEFAULT_EXCLUDED_EVENTS =
            "REFRESH_TOKEN,INTROSPECT_TOKEN,USER_INFO_REQUEST,CLIENT_LOGIN";

    public static Settings read(
            UnaryOperator<String> options, UnaryOperator<String> legacyOptions, Map<String, String> environment) {
        UnaryOperator<String> cloaksync =
                name -> firstNonBlank(options.apply(name), environment.get(variableName("CLOAKSYNC_", name)));
        UnaryOperator<String> legacy = name -> firstNonBlank(
                legacyOptions.apply(name.replace('-', '_')), environment.get(variableName("KK_TO_RMQ_", name)));
        UnaryOperator<String> withLegacyFallback = name -> firstNonBlank(cloaksync.apply(name), legacy.apply(name));

        return new Settings(
                Optional.ofNullable(cloaksync.apply("amqp-url"))
                        .map(BrokerSettings::fromUrl)
                        .or(() -> BrokerSettings.fromLegacy(legacy)),
                new KeyStores(
                        withLegacyFallback.apply("key-store"),
                        withLegacyFallback.apply("key-store-pass"),
                        withLegacyFallback.apply("trust-store"),
                        withLegacyFallback.apply("trust-store-pass")),
                firstNonBlank(cloaksync.apply("amqp-exchange"), legacy.apply("exchange"), "amq.topic"),
                parseFlag("CLOAKSYNC_DROP_UNROUTED", cloaksync.apply("drop-unrouted")),
                parseFlag("CLOAKSYNC_FAIL_CLOSED", cloaksync.apply("fail-closed")),
                eventTypes(firstNonBlank(cloaksync.apply("excluded-events"), DEFAULT_EXCLUDED_EVENTS)),
                cloaksync.apply("country-header"));
    }

    static boolean parseFlag(String name, String value) {
        if (value == null || value.equalsIgnoreCase("false")) return false;
        if (value.equalsIgnoreCase("true")) return true;
        throw new IllegalArgumentException(name + " must be true or false");
    }

    static String firstNonBlank(String... values) {
        return Arrays.stream(values)
                .filter(Objects::nonNull)
                .filter(value -> !value.isBlank())
                .findFirst()
                .orElse(null);
    }

    private static String variableName(String prefix, String name) {
        return prefix + name.replace('-', '_').toUpperCase(Locale.ROOT);
    }

    private static Set<EventType> eventTypes(String list) {
        return Arrays.stream(list.toUpperCase(Locale.ROOT).split("[,\\s]+"))
                .filter(name -> !name.isEmpty() && !name.equals("NONE"))
                .map(Settings::eventType)
                .collect(Collectors.toUnmodifiableSet());
    }

    private static EventType eventType(String name) {
        try {
            return EventType.valueOf(name);
        } catch (IllegalArgumentException e) {
            throw new IllegalArgumentException("CLOAKSYNC_EXCLUDED_EVENTS: Keycloak has no event type " + name, e);
        }
    }
}
