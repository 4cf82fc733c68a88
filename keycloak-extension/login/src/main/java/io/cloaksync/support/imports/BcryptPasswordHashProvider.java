package io.cloaksync.support.imports;

import org.bouncycastle.crypto.generators.OpenBSDBCrypt;
import org.keycloak.models.credential.PasswordCredentialModel;

public final class BcryptPasswordHashProvider extends ImportedPasswordHashProvider {
    @Override
    public boolean verify(String password, PasswordCredentialModel credential) {
        return OpenBSDBCrypt.checkPassword(credential.getPasswordSecretData().getValue(), password.toCharArray());
    }

    /** The id is not plain "bcrypt", because a widely installed extension already uses that id. */
    @Override
    public String getId() {
        return "cloaksync-bcrypt";
    }
}
