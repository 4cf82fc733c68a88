package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.login.Accounts;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.credential.dto.PasswordCredentialData;

/**
 * The sign-in settings that `cloaksync doctor` checks.
 *
 * @param hosted whether the realm uses Cloaksync's login
 * @param hashing the algorithm and parameters with which a new password would be hashed
 */
public record SignInSettings(boolean hosted, PasswordCredentialData hashing) {
    public static SignInSettings of(KeycloakSession session) {
        // The effective parameters depend on both the server's settings and the realm's password policy. Hashing a
        // sample reveals the result.
        var sample = Accounts.hashPassword(session, "a sample to hash");
        return new SignInSettings(
                AdmissionRequiredAction.isEnabledIn(session.getContext().getRealm()),
                sample.getPasswordCredentialData());
    }
}
