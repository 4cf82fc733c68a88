package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.login.Accounts;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.credential.dto.PasswordCredentialData;

/**
 * What `cloaksync doctor` needs to judge the realm's sign-in.
 *
 * @param hosted whether our steps decide who is let in
 * @param hashing what a new password would be stored with
 */
public record SignInSettings(boolean hosted, PasswordCredentialData hashing) {
    public static SignInSettings of(KeycloakSession session) {
        // Hashing a sample shows what the server's settings and the realm's policy come to together.
        var sample = Accounts.hashPassword(session, "a sample to hash");
        return new SignInSettings(Admission.isOn(session.getContext().getRealm()), sample.getPasswordCredentialData());
    }
}
