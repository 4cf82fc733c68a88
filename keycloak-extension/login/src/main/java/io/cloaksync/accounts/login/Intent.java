package io.cloaksync.accounts.login;

import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.protocol.oidc.OIDCLoginProtocol;
import org.keycloak.protocol.oidc.endpoints.AuthorizationEndpoint;
import org.keycloak.sessions.AuthenticationSessionModel;

/** What the person came to do. It is kept in client notes, which outlive a change of flow. */
public final class Intent {
    private static final String REGISTERING = "cloaksync.registering";

    private static final String EMAIL = "cloaksync.typedEmail";

    private Intent() {}

    /** The email that was typed last, or that the app suggests, or an empty string. */
    static String email(AuthenticationSessionModel attempt) {
        return Optional.ofNullable(attempt.getAuthNote(EMAIL))
                .or(() -> Optional.ofNullable(attempt.getClientNote(OIDCLoginProtocol.LOGIN_HINT_PARAM)))
                .orElse("");
    }

    static void setEmail(AuthenticationSessionModel attempt, String email) {
        if (email.length() <= 254) attempt.setAuthNote(EMAIL, email);
    }

    public static void setRegistering(AuthenticationSessionModel attempt, boolean registering) {
        attempt.setClientNote(REGISTERING, String.valueOf(registering));
        // Keycloak would pass prompt=create on to a provider, and ask for a new account there.
        if ("create".equals(attempt.getClientNote(OIDCLoginProtocol.PROMPT_PARAM))) {
            attempt.removeClientNote(OIDCLoginProtocol.PROMPT_PARAM);
        }
    }

    public static boolean isRegistering(AuthenticationSessionModel attempt) {
        return Boolean.parseBoolean(attempt.getClientNote(REGISTERING));
    }

    /** Such a person is not a member yet. Anybody can claim it, and the API still decides who joins. */
    public static boolean isJoining(AuthenticationSessionModel attempt) {
        return isRegistering(attempt) || parameter(attempt, "kind") != null || parameter(attempt, "invitation") != null;
    }

    /** The slug from the `tenant` parameter, or from a scope like organization:acme. */
    public static Optional<String> tenantSlug(AuthenticationSessionModel attempt) {
        return Optional.ofNullable(parameter(attempt, "tenant"))
                .or(() -> scopes(attempt)
                        .filter(scope -> scope.startsWith("organization:") && !scope.endsWith("*"))
                        .map(scope -> scope.substring("organization:".length()))
                        .findFirst());
    }

    public static Stream<String> scopes(AuthenticationSessionModel attempt) {
        return Stream.of(String.valueOf(attempt.getClientNote(OIDCLoginProtocol.SCOPE_PARAM))
                .split(" "));
    }

    public static String parameter(AuthenticationSessionModel attempt, String name) {
        return attempt.getClientNote(AuthorizationEndpoint.LOGIN_SESSION_NOTE_ADDITIONAL_REQ_PARAMS_PREFIX + name);
    }
}
