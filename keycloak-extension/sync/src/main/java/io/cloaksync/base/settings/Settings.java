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

/** The extension's settings: a provider option, else a CLOAKSYNC_ variable, else that of keycloak-to-rabbitmq. */
public record Settings(
        Optional<Broker> broker,
        KeyStores keyStores,
        String exchange,
        boolean dropUnrouted,
        boolean failClosed,
        Set<EventType> excludedEvents,
        String countryHeader) {
    private static final String CHATTY_EVENTS = "REFRESH_TOKEN,INTROSPECT_TOKEN,USER_INFO_REQUEST,CLIENT_LOGIN";

    public static Settings read(
            UnaryOperator<String> options, UnaryOperator<String> legacyOptions, Map<String, String> environment) {
        UnaryOperator<String> own = name -> first(options.apply(name), environment.get(variable("CLOAKSYNC_", name)));
        UnaryOperator<String> legacy = name ->
                first(legacyOptions.apply(name.replace('-', '_')), environment.get(variable("KK_TO_RMQ_", name)));
        UnaryOperator<String> either = name -> first(own.apply(name), legacy.apply(name));

        return new Settings(
                Optional.ofNullable(own.apply("amqp-url")).map(Broker::fromUrl).or(() -> Broker.fromLegacy(legacy)),
                new KeyStores(
                        either.apply("key-store"),
                        either.apply("key-store-pass"),
                        either.apply("trust-store"),
                        either.apply("trust-store-pass")),
                first(own.apply("amqp-exchange"), legacy.apply("exchange"), "amq.topic"),
                flag("CLOAKSYNC_DROP_UNROUTED", own.apply("drop-unrouted")),
                flag("CLOAKSYNC_FAIL_CLOSED", own.apply("fail-closed")),
                eventTypes(first(own.apply("excluded-events"), CHATTY_EVENTS)),
                own.apply("country-header"));
    }

    static boolean flag(String name, String value) {
        if (value == null || value.equalsIgnoreCase("false")) return false;
        if (value.equalsIgnoreCase("true")) return true;
        throw new IllegalArgumentException(name + " must be true or false");
    }

    static String first(String... values) {
        return Arrays.stream(values)
                .filter(Objects::nonNull)
                .filter(value -> !value.isBlank())
                .findFirst()
                .orElse(null);
    }

    private static String variable(String prefix, String name) {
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
