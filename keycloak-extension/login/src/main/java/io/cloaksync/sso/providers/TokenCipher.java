package io.cloaksync.sso.providers;

import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.util.Optional;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import org.keycloak.common.util.Base64Url;
import org.keycloak.common.util.SecretGenerator;
import org.keycloak.crypto.Algorithm;
import org.keycloak.crypto.KeyUse;
import org.keycloak.crypto.KeyWrapper;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;

/** Encrypts a secret with AES-GCM under the realm's key, so that neither a user export nor the admin API reveals it. */
record TokenCipher(KeycloakSession session, RealmModel realm) {
    String seal(String secret) {
        KeyWrapper key = session.keys().getActiveKey(realm, KeyUse.ENC, Algorithm.AES);
        byte[] nonce = SecretGenerator.getInstance().randomBytes(12);
        byte[] sealed = run(Cipher.ENCRYPT_MODE, key, nonce, secret.getBytes(StandardCharsets.UTF_8));
        return String.join(".", key.getKid(), Base64Url.encode(nonce), Base64Url.encode(sealed));
    }

    /** Decrypts the text. Returns empty if its key has been deleted, or if the text is not in the encrypted format. */
    Optional<String> unseal(String sealed) {
        String[] parts = sealed.split("\\.");
        return Optional.ofNullable(
                        parts.length == 3 ? session.keys().getKey(realm, parts[0], KeyUse.ENC, Algorithm.AES) : null)
                .map(key -> run(Cipher.DECRYPT_MODE, key, Base64Url.decode(parts[1]), Base64Url.decode(parts[2])))
                .map(bytes -> new String(bytes, StandardCharsets.UTF_8));
    }

    private static byte[] run(int mode, KeyWrapper key, byte[] nonce, byte[] input) {
        try {
            Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
            cipher.init(mode, key.getSecretKey(), new GCMParameterSpec(128, nonce));
            return cipher.doFinal(input);
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }
}
