package io.cloaksync.support.imports;

import org.bouncycastle.crypto.generators.OpenBSDBCrypt;
import org.keycloak.models.credential.PasswordCredentialModel;

public final class BcryptHash extends ImportedHash {
    @Override
    public boolean verify(String password, PasswordCredentialModel credential) {
        return OpenBSDBCrypt.checkPassword(credential.getPasswordSecretData().getValue(), password.toCharArray());
    }

    /** Not plain "bcrypt", which is the id of an extension that many servers have. */
    @Override
    public String getId() {
        return "cloaksync-bcrypt";
    }
}
