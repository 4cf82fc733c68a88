package io.cloaksync.backends.keys;

import io.cloaksync.accounts.login.Notes;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import org.keycloak.common.util.Time;
import org.keycloak.component.ComponentModel;
import org.keycloak.crypto.Algorithm;
import org.keycloak.crypto.KeyUse;
import org.keycloak.crypto.KeyWrapper;
import org.keycloak.keys.Attributes;
import org.keycloak.keys.KeyProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.protocol.oidc.OIDCConfigAttributes;

/** The realm's RS256 keys. Here a rotation is one transaction, and the service needs no right to manage the realm. */
public record KeyRing(KeycloakSession session, RealmModel realm) {
    private static final String STATE = "cloaksync.state";
    private static final String SINCE = "cloaksync.since";
    private static final String NEXT = "next";
    private static final String RETIRING = "retiring";

    /** The state is next, active or retiring, or passive for a key that an admin has set aside. */
    public record Key(String kid, String state, long since) {}

    /** The next key to make active, if any. */
    public record Order(String promote) {}

    public List<Key> list() {
        return keys().stream().map(this::describe).toList();
    }

    /** Also removes the keys that have retired, and publishes a next one if there is none. */
    public void advance(Order order) {
        // Even a new key beside the realm's own could sign in their place.
        if (Notes.says(realm, "keyRotation", "off")) return;
        List<KeyWrapper> keys = keys();
        List<Key> described = keys.stream().map(this::describe).toList();
        List<String> next = described.stream()
                .filter(key -> key.state().equals(NEXT))
                .map(Key::kid)
                .toList();
        boolean promoting = order.promote() != null && next.contains(order.promote());
        for (KeyWrapper wrapper : keys) {
            Key key = describe(wrapper);
            var component = new ComponentModel(realm.getComponent(wrapper.getProviderId()));
            if (promoting && key.kid().equals(order.promote())) {
                realm.updateComponent(marked(component, "active"));
            } else if (promoting && key.state().equals("active")) {
                realm.updateComponent(marked(component, RETIRING));
            } else if (key.state().equals(RETIRING) && Time.currentTimeMillis() - key.since() > longestLife() * 1000L) {
                realm.removeComponent(component);
            }
        }
        if (promoting || next.isEmpty()) realm.addComponentModel(marked(newKey(), NEXT));
    }

    private List<KeyWrapper> keys() {
        return session.keys().getKeysStream(realm, KeyUse.SIG, Algorithm.RS256).toList();
    }

    private Key describe(KeyWrapper key) {
        ComponentModel component = realm.getComponent(key.getProviderId());
        String marked = component.get(STATE, "");
        String state =
                key.getStatus().isActive() ? "active" : List.of(NEXT, RETIRING).contains(marked) ? marked : "passive";
        return new Key(key.getKid(), state, component.get(SINCE, 0L));
    }

    private static ComponentModel marked(ComponentModel component, String state) {
        component.put(STATE, state);
        component.put(SINCE, Time.currentTimeMillis());
        component.put(Attributes.ACTIVE_KEY, state.equals("active"));
        return component;
    }

    private ComponentModel newKey() {
        var component = new ComponentModel();
        component.setName("cloaksync-rsa-" + Time.currentTimeMillis());
        component.setParentId(realm.getId());
        component.setProviderType(KeyProvider.class.getName());
        component.setProviderId("rsa-generated");
        component.put(Attributes.PRIORITY_KEY, 100);
        return component;
    }

    /** In seconds. An ID token serves as a hint for signing out for as long as its session lasts. */
    private int longestLife() {
        IntStream ofClients = realm.getClientsStream()
                .map(client -> client.getAttribute(OIDCConfigAttributes.ACCESS_TOKEN_LIFESPAN))
                .filter(Objects::nonNull)
                .filter(seconds -> seconds.matches("\\d{1,9}"))
                .mapToInt(Integer::parseInt);
        IntStream ofRealm = IntStream.of(
                realm.getAccessTokenLifespan(),
                realm.getSsoSessionMaxLifespan(),
                realm.getSsoSessionMaxLifespanRememberMe());
        return IntStream.concat(ofClients, ofRealm).max().orElseThrow();
    }
}
