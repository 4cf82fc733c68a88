package io.cloaksync.support.imports;

import io.cloaksync.base.spi.StatelessFactory;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Base64;
import javax.crypto.Cipher;
import javax.crypto.spec.IvParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.bouncycastle.crypto.generators.SCrypt;
import org.bouncycastle.util.Arrays;
import org.keycloak.credential.hash.PasswordHashProvider;
import org.keycloak.credential.hash.PasswordHashProviderFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.PasswordPolicy;
import org.keycloak.models.credential.PasswordCredentialModel;

/** Checks a password that Firebase hashed. Keycloak then stores it afresh by the realm's policy. */
public final class FirebaseHash extends StatelessFactory implements PasswordHashProviderFactory, PasswordHashProvider {
    @Override
    public boolean verify(String password, PasswordCredentialModel credential) {
        var secret = credential.getPasswordSecretData();
        var parameters = secret.getAdditionalParameters();
        Base64.Decoder base64 = Base64.getDecoder();
        byte[] key = SCrypt.generate(
                password.getBytes(StandardCharsets.UTF_8),
                Arrays.concatenate(secret.getSalt(), base64.decode(parameters.getFirst("saltSeparator"))),
                1 << Integer.parseInt(parameters.getFirst("memCost")),
                credential.getPasswordCredentialData().getHashIterations(),
                1,
                32);
        try {
            Cipher cipher = Cipher.getInstance("AES/CTR/NoPadding");
            cipher.init(Cipher.ENCRYPT_MODE, new SecretKeySpec(key, "AES"), new IvParameterSpec(new byte[16]));
            byte[] hash = cipher.doFinal(base64.decode(parameters.getFirst("signerKey")));
            return MessageDigest.isEqual(hash, base64.decode(secret.getValue()));
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }

    @Override
    public boolean policyCheck(PasswordPolicy policy, PasswordCredentialModel credential) {
        return false;
    }

    @Override
    public PasswordCredentialModel encodedCredential(String password, int iterations) {
        throw new UnsupportedOperationException(getId() + " only checks imported passwords");
    }

    @Override
    public String getId() {
        return "firebase-scrypt";
    }

    @Override
    public PasswordHashProvider create(KeycloakSession session) {
        return this;
    }
}
