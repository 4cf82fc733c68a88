package io.cloaksync.mirror.events;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.regex.Pattern;
import org.keycloak.util.JsonSerialization;

/**
 * Removes secrets from an event's representation and details. Keycloak masks only the fields that it knows, and several
 * releases have missed some, so this matches field names at any depth.
 */
final class SecretFilter {
    private static final int MAX_REPRESENTATION_LENGTH = 128 * 1024;
    private static final int MAX_DETAIL_LENGTH = 2048;
    private static final Pattern SECRET_NAME = Pattern.compile(
            "secret|passphrase|(password|passwd|credentials?|credentialdata|token|(private|api|signing|p8)[._-]?key)$",
            Pattern.CASE_INSENSITIVE);

    private SecretFilter() {}

    /** Returns null if the representation is too large to send, or is not JSON and so cannot be checked. */
    static String stripRepresentation(String json) {
        if (json == null || json.length() > MAX_REPRESENTATION_LENGTH) {
            return null;
        }
        try {
            JsonNode tree = JsonSerialization.mapper.readTree(json);
            strip(tree);
            return tree.toString();
        } catch (JsonProcessingException e) {
            return null;
        }
    }

    static Map<String, String> stripDetails(Map<String, String> details) {
        if (details == null) {
            return null;
        }
        var kept = new LinkedHashMap<String, String>();
        details.forEach((name, value) -> {
            if (value != null && !isSecret(name)) {
                kept.put(name, value.substring(0, Math.min(value.length(), MAX_DETAIL_LENGTH)));
            }
        });
        return kept;
    }

    private static void strip(JsonNode node) {
        if (node instanceof ObjectNode object) {
            object.properties()
                    .removeIf(field ->
                            isSecret(field.getKey()) && !field.getValue().isBoolean());
        }
        node.forEach(SecretFilter::strip);
    }

    private static boolean isSecret(String name) {
        return SECRET_NAME.matcher(name).find();
    }
}
