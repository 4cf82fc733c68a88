package io.cloaksync.support.imports;

import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Base64;
import javax.crypto.Cipher;
import javax.crypto.spec.IvParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.bouncycastle.crypto.generators.SCrypt;
import org.bouncycastle.util.Arrays;
import org.keycloak.models.credential.PasswordCredentialModel;

public final class FirebaseScryptPasswordHashProvider extends ImportedPasswordHashProvider {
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
    public String getId() {
        return "firebase-scrypt";
    }
}
