package io.cloaksync.mirror.outbox;

import java.util.regex.Pattern;

/**
 * Builds AMQP routing keys. The keys under KK.EVENT match those of the keycloak-to-rabbitmq listener, so its existing
 * consumers keep working.
 */
public final class RoutingKeys {
    private static final int MAX_LENGTH = 255;
    private static final Pattern DISALLOWED_CHARACTERS = Pattern.compile("[^a-zA-Z0-9 _*#-]");

    private RoutingKeys() {}

    public static String adminEvent(String realmName, String error, String resourceType, String operation) {
        return event("ADMIN", realmName, error, resourceType, operation);
    }

    public static String userEvent(String realmName, String error, String clientId, String type) {
        return event("CLIENT", realmName, error, clientId, type);
    }

    /**
     * The key for messages about changes for which Keycloak fires no event. It is outside KK.EVENT, so that existing
     * consumers of Keycloak's events never receive a format that they do not know.
     */
    public static String change(String realmName) {
        return "CLOAKSYNC.CHANGE." + realm(realmName);
    }

    /** Returns the routing key with its realm segment replaced by this realm name. */
    static String withRealmName(String key, String realmName) {
        if (!key.startsWith("KK.EVENT.")) return change(realmName);
        String[] words = key.split("\\.", 7);
        return event(words[2], realmName, words[4].equals("ERROR") ? words[4] : null, words[5], words[6]);
    }

    private static String event(String kind, String realmName, String error, String source, String action) {
        String start = "KK.EVENT." + kind + "." + realm(realmName) + (error == null ? ".SUCCESS." : ".ERROR.");
        String end = "." + action;
        // The source is truncated because AMQP rejects long keys, and any caller can cause an error event with a client
        // id of any length.
        return start + segment(source, MAX_LENGTH - start.length() - end.length()) + end;
    }

    private static String realm(String name) {
        return segment(name, 128);
    }

    private static String segment(String text, int maxLength) {
        String segment = DISALLOWED_CHARACTERS
                .matcher(String.valueOf(text))
                .replaceAll("")
                .replace(' ', '_');
        return segment.substring(0, Math.min(segment.length(), maxLength));
    }
}
