package io.cloaksync.accounts.login;

import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import org.keycloak.models.ClientModel;
import org.keycloak.models.RealmModel;
import org.keycloak.util.JsonSerialization;

/** What `cloaksync realm apply` has recorded. It stands on our own client, so that the realm itself stays as it was. */
public final class Notes {
    private Notes() {}

    public static Optional<String> read(RealmModel realm, String name) {
        return Optional.ofNullable(realm.getClientByClientId("cloaksync"))
                .map(client -> client.getAttribute("cloaksync." + name));
    }

    public static boolean says(RealmModel realm, String name, String value) {
        return read(realm, name).filter(value::equals).isPresent();
    }

    /** The operator's name, color, logo and logoUrl, as far as cloaksync.yaml has them. */
    public static Map<String, String> brand(RealmModel realm) {
        return read(realm, "brand")
                .<Map<String, String>>map(note -> JsonSerialization.valueFromString(note, Brand.class))
                .orElse(Map.of());
    }

    @SuppressWarnings("serial")
    private static final class Brand extends HashMap<String, String> {}

    /** An earlier release marked no client, and gave each of its own that mapper. */
    public static boolean isMadeByUs(ClientModel client) {
        String mark = client.getAttribute("cloaksync.managed");
        return mark != null
                ? !mark.equals("adopted")
                : client.getProtocolMapperByName("openid-connect", "Cloaksync API") != null;
    }
}
