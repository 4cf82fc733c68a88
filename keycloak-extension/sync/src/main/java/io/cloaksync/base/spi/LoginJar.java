package io.cloaksync.base.spi;

import java.util.Optional;
import java.util.ServiceLoader;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;

/** All that the sync jar asks of the login jar, which may be absent. */
public interface LoginJar {
    Optional<LoginJar> INSTALLED =
            ServiceLoader.load(LoginJar.class, LoginJar.class.getClassLoader()).findFirst();

    static Optional<LoginJar> working() {
        return INSTALLED.filter(jar -> jar.problem().isEmpty());
    }

    /** Why it cannot work in this Keycloak, if it cannot. Nothing else is asked of it then. */
    default Optional<String> problem() {
        return Optional.empty();
    }

    /** When a session was let in, in milliseconds, and through which provider, if any. */
    record Entry(long admittedAt, String provider) {}

    Optional<Entry> entryOf(UserSessionModel session);

    /** The JAX-RS resource under {@code changes}, if this caller may use it. */
    Object changes(KeycloakSession session, UserModel caller);

    /** The answer to {@code sign-in}. */
    Object signInSettings(KeycloakSession session);
}
