package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.login.LoginIntent;
import io.cloaksync.accounts.login.RealmSetup;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.keycloak.models.KeycloakSession;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.util.JsonSerialization;

/**
 * Selects the identity providers that an app's login page shows. cloaksync.yaml lists them per platform, which is taken
 * from the `platform` parameter or else from the user agent.
 */
final class ShownProviders {
    /** Maps a client id, and then a platform, to the aliases of the providers to show. */
    @SuppressWarnings("serial")
    private static final class AliasesByClient extends HashMap<String, Map<String, List<String>>> {}

    private ShownProviders() {}

    /** Returns empty if no list is configured, in which case the page shows all providers. */
    static Optional<List<String>> of(KeycloakSession session, AuthenticationSessionModel authSession) {
        return RealmSetup.read(authSession.getRealm(), "shownProviders")
                .map(note -> JsonSerialization.valueFromString(note, AliasesByClient.class)
                        .get(authSession.getClient().getClientId()))
                .map(lists -> lists.get(platformOf(session, authSession)));
    }

    private static String platformOf(KeycloakSession session, AuthenticationSessionModel authSession) {
        String named = LoginIntent.parameter(authSession, "platform");
        if (named != null) return named;
        String agent = String.valueOf(
                session.getContext().getHttpRequest().getHttpHeaders().getHeaderString("User-Agent"));
        if (agent.contains("Android")) return "android";
        return agent.matches(".*(iPhone|iPad).*") ? "ios" : "mobile";
    }
}
