package io.cloaksync.accounts.login;

import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.protocol.oidc.OIDCLoginProtocol;
import org.keycloak.protocol.oidc.endpoints.AuthorizationEndpoint;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * What the user came to do: whether they are registering, and for which tenant (organization). This is stored in client
 * notes, because those survive a switch to another authentication flow.
 */
public final class LoginIntent {
    private static final String REGISTERING_NOTE = "cloaksync.registering";

    private static final String EMAIL_NOTE = "cloaksync.typedEmail";

    private LoginIntent() {}

    /** Returns the email that the user typed last, or else the app's login_hint, or else an empty string. */
    static String email(AuthenticationSessionModel authSession) {
        return Optional.ofNullable(authSession.getAuthNote(EMAIL_NOTE))
                .or(() -> Optional.ofNullable(authSession.getClientNote(OIDCLoginProtocol.LOGIN_HINT_PARAM)))
                .orElse("");
    }

    static void setEmail(AuthenticationSessionModel authSession, String email) {
        if (email.length() <= 254) authSession.setAuthNote(EMAIL_NOTE, email);
    }

    public static void setRegistering(AuthenticationSessionModel authSession, boolean registering) {
        authSession.setClientNote(REGISTERING_NOTE, String.valueOf(registering));
        // Keycloak would forward prompt=create to an identity provider, which would then show its own sign-up page.
        if ("create".equals(authSession.getClientNote(OIDCLoginProtocol.PROMPT_PARAM))) {
            authSession.removeClientNote(OIDCLoginProtocol.PROMPT_PARAM);
        }
    }

    public static boolean isRegistering(AuthenticationSessionModel authSession) {
        return Boolean.parseBoolean(authSession.getClientNote(REGISTERING_NOTE));
    }

    /**
     * Whether the user is about to join a tenant, and so cannot be expected to be a member yet. The `kind` parameter
     * names what they sign up as (one of the `registrationKinds` in cloaksync.yaml). Any caller can set `kind` or
     * `invitation`, which is safe because the Cloaksync service's API still decides who may join.
     */
    public static boolean isJoining(AuthenticationSessionModel authSession) {
        return isRegistering(authSession)
                || parameter(authSession, "kind") != null
                || parameter(authSession, "invitation") != null;
    }

    /** Returns the requested tenant's slug, from the `tenant` parameter or from a scope such as organization:acme. */
    public static Optional<String> tenantSlug(AuthenticationSessionModel authSession) {
        return Optional.ofNullable(parameter(authSession, "tenant"))
                .or(() -> scopes(authSession)
                        .filter(scope -> scope.startsWith("organization:") && !scope.endsWith("*"))
                        .map(scope -> scope.substring("organization:".length()))
                        .findFirst());
    }

    public static Stream<String> scopes(AuthenticationSessionModel authSession) {
        return Stream.of(String.valueOf(authSession.getClientNote(OIDCLoginProtocol.SCOPE_PARAM))
                .split(" "));
    }

    public static String parameter(AuthenticationSessionModel authSession, String name) {
        return authSession.getClientNote(AuthorizationEndpoint.LOGIN_SESSION_NOTE_ADDITIONAL_REQ_PARAMS_PREFIX + name);
    }
}
