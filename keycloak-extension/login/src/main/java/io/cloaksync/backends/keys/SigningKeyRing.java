package io.cloaksync.backends.keys;

import io.cloaksync.accounts.login.RealmSetup;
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

/**
 * Rotates the realm's RS256 signing keys. Doing this inside Keycloak makes a rotation a single transaction, and means
 * that the Cloaksync service does not need permission to manage the realm.
 */
public record SigningKeyRing(KeycloakSession session, RealmModel realm) {
    private static final String STATE = "cloaksync.state";
    private static final String SINCE = "cloaksync.since";
    private static final String NEXT = "next";
    private static final String RETIRING = "retiring";

    /**
     * {@code state} is "next" (published, but not signing yet), "active", "retiring" (no longer signing, but published
     * until its tokens have expired), or "passive" for a key that an admin has deactivated.
     */
    public record Key(String kid, String state, long since) {}

    /** {@code promote} is the kid of the "next" key that is to become active, or null to promote none. */
    public record RotationRequest(String promote) {}

    public List<Key> list() {
        return keys().stream().map(this::describe).toList();
    }

    /**
     * Promotes the requested key, if any. It also deletes retiring keys once their tokens have expired, and publishes a
     * new "next" key if there is none.
     */
    public void advance(RotationRequest rotation) {
        // With rotation off, do not even add a key, because Keycloak could sign with it instead of the realm's own
        // keys.
        if (RealmSetup.hasValue(realm, "keyRotation", "off")) return;
        List<KeyWrapper> keys = keys();
        List<Key> described = keys.stream().map(this::describe).toList();
        List<String> next = described.stream()
                .filter(key -> key.state().equals(NEXT))
                .map(Key::kid)
                .toList();
        boolean promoting = rotation.promote() != null && next.contains(rotation.promote());
        for (KeyWrapper wrapper : keys) {
            Key key = describe(wrapper);
            var component = new ComponentModel(realm.getComponent(wrapper.getProviderId()));
            if (promoting && key.kid().equals(rotation.promote())) {
                realm.updateComponent(withState(component, "active"));
            } else if (promoting && key.state().equals("active")) {
                realm.updateComponent(withState(component, RETIRING));
            } else if (key.state().equals(RETIRING)
                    && Time.currentTimeMillis() - key.since() > maxTokenLifespan() * 1000L) {
                realm.removeComponent(component);
            }
        }
        if (promoting || next.isEmpty()) realm.addComponentModel(withState(newKey(), NEXT));
    }

    private List<KeyWrapper> keys() {
        return session.keys().getKeysStream(realm, KeyUse.SIG, Algorithm.RS256).toList();
    }

    private Key describe(KeyWrapper key) {
        ComponentModel component = realm.getComponent(key.getProviderId());
        String storedState = component.get(STATE, "");
        String state = key.getStatus().isActive()
                ? "active"
                : List.of(NEXT, RETIRING).contains(storedState) ? storedState : "passive";
        return new Key(key.getKid(), state, component.get(SINCE, 0L));
    }

    private static ComponentModel withState(ComponentModel component, String state) {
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

    /**
     * Returns how long a signed token can stay in use, in seconds. Session lifespans count, because an ID token is used
     * as the logout hint for as long as its session lasts.
     */
    private int maxTokenLifespan() {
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
