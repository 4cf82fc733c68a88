package io.cloaksync.base.versions;

import java.util.Optional;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.representations.AccessToken;
import org.keycloak.services.managers.AppAuthManager;
import org.keycloak.services.managers.AuthenticationManager.AuthResult;

/**
 * The user and the access token behind a request's bearer token. They are read by reflection, because Keycloak 26.5
 * renamed AuthResult's getters and marked the old ones for removal.
 */
public record Bearer(UserModel user, AccessToken token) {
    private static final VaryingMethod USER = VaryingMethod.of(AuthResult.class, "user|getUser");
    private static final VaryingMethod TOKEN = VaryingMethod.of(AuthResult.class, "token|getToken");

    public static Optional<Bearer> of(KeycloakSession session) {
        return Optional.ofNullable(new AppAuthManager.BearerTokenAuthenticator(session).authenticate())
                .map(result -> new Bearer((UserModel) USER.call(result), (AccessToken) TOKEN.call(result)));
    }
}
