package io.cloaksync.accounts.login;

import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import org.keycloak.models.ClientModel;
import org.keycloak.models.RealmModel;
import org.keycloak.util.JsonSerialization;

/**
 * Reads the settings that `cloaksync realm apply` has stored. They are attributes of our own client, "cloaksync", so
 * that the realm's own configuration is left untouched.
 */
public final class RealmSetup {
    private RealmSetup() {}

    public static Optional<String> read(RealmModel realm, String name) {
        return Optional.ofNullable(realm.getClientByClientId("cloaksync"))
                .map(client -> client.getAttribute("cloaksync." + name));
    }

    public static boolean hasValue(RealmModel realm, String name, String value) {
        return read(realm, name).filter(value::equals).isPresent();
    }

    /** Returns the operator's brand: whichever of name, color, logo and logoUrl are set in cloaksync.yaml. */
    public static Map<String, String> brand(RealmModel realm) {
        return read(realm, "brand")
                .<Map<String, String>>map(json -> JsonSerialization.valueFromString(json, Brand.class))
                .orElse(Map.of());
    }

    @SuppressWarnings("serial")
    private static final class Brand extends HashMap<String, String> {}

    /**
     * Whether Cloaksync created this client. Version 1 did not set the marker attribute, so its clients are recognised
     * by the "Cloaksync API" protocol mapper that it gave them.
     */
    public static boolean isCreatedByCloaksync(ClientModel client) {
        String marker = client.getAttribute("cloaksync.managed");
        return marker != null
                ? !marker.equals("adopted")
                : client.getProtocolMapperByName("openid-connect", "Cloaksync API") != null;
    }
}
