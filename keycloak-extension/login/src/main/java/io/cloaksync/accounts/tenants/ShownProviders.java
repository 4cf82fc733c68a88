package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.login.Intent;
import io.cloaksync.accounts.login.Notes;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.keycloak.models.KeycloakSession;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.util.JsonSerialization;

/** The providers that cloaksync.yaml lists for an app, on the platform that it names or that the browser runs on. */
final class ShownProviders {
    /** By client id, and then by platform. */
    @SuppressWarnings("serial")
    private static final class Lists extends HashMap<String, Map<String, List<String>>> {}

    private ShownProviders() {}

    /** Empty if it shows them all. */
    static Optional<List<String>> of(KeycloakSession session, AuthenticationSessionModel attempt) {
        return Notes.read(attempt.getRealm(), "shownProviders")
                .map(note -> JsonSerialization.valueFromString(note, Lists.class)
                        .get(attempt.getClient().getClientId()))
                .map(lists -> lists.get(platformOf(session, attempt)));
    }

    private static String platformOf(KeycloakSession session, AuthenticationSessionModel attempt) {
        String named = Intent.parameter(attempt, "platform");
        if (named != null) return named;
        String agent = String.valueOf(
                session.getContext().getHttpRequest().getHttpHeaders().getHeaderString("User-Agent"));
        if (agent.contains("Android")) return "android";
        return agent.matches(".*(iPhone|iPad).*") ? "ios" : "mobile";
    }
}
