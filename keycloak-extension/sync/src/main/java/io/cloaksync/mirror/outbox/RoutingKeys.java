package io.cloaksync.mirror.outbox;

import java.util.regex.Pattern;

/** Topic keys. Those under KK.EVENT are the ones that consumers of keycloak-to-rabbitmq bind. */
public final class RoutingKeys {
    private static final int MAX_LENGTH = 255;
    private static final Pattern DROPPED = Pattern.compile("[^a-zA-Z0-9 _*#-]");

    private RoutingKeys() {}

    public static String adminEvent(String realmName, String error, String resourceType, String operation) {
        return event("ADMIN", realmName, error, resourceType, operation);
    }

    public static String userEvent(String realmName, String error, String clientId, String type) {
        return event("CLIENT", realmName, error, clientId, type);
    }

    /** Outside KK.EVENT, so that an existing consumer never meets a shape that it does not know. */
    public static String change(String realmName) {
        return "CLOAKSYNC.CHANGE." + realm(realmName);
    }

    /** The key that the same message would get in a realm of this name. */
    static String inRealm(String key, String realmName) {
        if (!key.startsWith("KK.EVENT.")) return change(realmName);
        String[] words = key.split("\\.", 7);
        return event(words[2], realmName, words[4].equals("ERROR") ? words[4] : null, words[5], words[6]);
    }

    private static String event(String kind, String realmName, String error, String source, String action) {
        String start = "KK.EVENT." + kind + "." + realm(realmName) + (error == null ? ".SUCCESS." : ".ERROR.");
        String end = "." + action;
        // Anybody can put a client id of any length into an error event, and AMQP refuses a long key.
        return start + segment(source, MAX_LENGTH - start.length() - end.length()) + end;
    }

    private static String realm(String name) {
        return segment(name, 128);
    }

    private static String segment(String text, int maxLength) {
        String segment = DROPPED.matcher(String.valueOf(text)).replaceAll("").replace(' ', '_');
        return segment.substring(0, Math.min(segment.length(), maxLength));
    }
}
