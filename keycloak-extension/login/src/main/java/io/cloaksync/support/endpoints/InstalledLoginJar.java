package io.cloaksync.support.endpoints;

import io.cloaksync.accounts.actions.SignInSettings;
import io.cloaksync.accounts.proof.Proof;
import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.base.spi.LoginJar;
import java.util.Optional;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;

/**
 * Provides this jar's features to the REST endpoint of cloaksync-sync.jar, which finds this class through a
 * ServiceLoader.
 */
public final class InstalledLoginJar implements LoginJar {
    @Override
    public Optional<String> problem() {
        return LoginCheck.LOGIN.problem();
    }

    @Override
    public Optional<Entry> entryOf(UserSessionModel session) {
        return Proof.of(session).map(proof -> new Entry(proof.admittedAt(), proof.provider()));
    }

    @Override
    public ChangesResource changes(KeycloakSession session, UserModel caller) {
        return ChangesResource.forCaller(session, caller);
    }

    @Override
    public SignInSettings signInSettings(KeycloakSession session) {
        return SignInSettings.of(session);
    }
}
