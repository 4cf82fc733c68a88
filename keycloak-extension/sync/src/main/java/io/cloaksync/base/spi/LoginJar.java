package io.cloaksync.base.spi;

import java.util.Optional;
import java.util.ServiceLoader;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;

/**
 * Everything that the sync jar (this jar, which reports a realm's changes and serves its state) needs from the login
 * jar (Cloaksync's sign-in flows and account changes). The login jar is optional, so it is found through a
 * ServiceLoader.
 */
public interface LoginJar {
    Optional<LoginJar> INSTALLED =
            ServiceLoader.load(LoginJar.class, LoginJar.class.getClassLoader()).findFirst();

    static Optional<LoginJar> working() {
        return INSTALLED.filter(jar -> jar.problem().isEmpty());
    }

    /**
     * Returns why the login jar cannot work in this Keycloak, or empty if it can. When there is a problem, the other
     * methods are not called.
     */
    default Optional<String> problem() {
        return Optional.empty();
    }

    /**
     * When the login jar accepted the sign-in that created a user session (in milliseconds), and the alias of the
     * identity provider that was used, or null.
     */
    record Entry(long admittedAt, String provider) {}

    Optional<Entry> entryOf(UserSessionModel session);

    /** Returns the JAX-RS resource for /realms/{realm}/cloaksync/changes, or throws if the caller may not use it. */
    Object changes(KeycloakSession session, UserModel caller);

    /** Returns the response body for GET /realms/{realm}/cloaksync/sign-in. */
    Object signInSettings(KeycloakSession session);
}
