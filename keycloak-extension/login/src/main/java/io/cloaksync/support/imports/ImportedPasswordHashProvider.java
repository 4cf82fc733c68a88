package io.cloaksync.support.imports;

import io.cloaksync.base.spi.StatelessFactory;
import org.keycloak.credential.hash.PasswordHashProvider;
import org.keycloak.credential.hash.PasswordHashProviderFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.PasswordPolicy;
import org.keycloak.models.credential.PasswordCredentialModel;

/**
 * Verifies a password that another system has hashed. policyCheck always fails, so after a successful sign-in Keycloak
 * hashes the password again by the realm's policy.
 */
abstract class ImportedPasswordHashProvider extends StatelessFactory
        implements PasswordHashProviderFactory, PasswordHashProvider {
    @Override
    public boolean policyCheck(PasswordPolicy policy, PasswordCredentialModel credential) {
        return false;
    }

    @Override
    public PasswordCredentialModel encodedCredential(String password, int iterations) {
        throw new UnsupportedOperationException(getId() + " only checks imported passwords");
    }

    @Override
    public PasswordHashProvider create(KeycloakSession session) {
        return this;
    }
}
