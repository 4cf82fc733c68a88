package io.cloaksync.accounts.codes;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import javax.crypto.Mac;
import javax.crypto.SecretKey;
import javax.crypto.spec.SecretKeySpec;
import org.jboss.logging.Logger;
import org.keycloak.crypto.KeyUse;
import org.keycloak.email.EmailException;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;

/**
 * The six-digit code for one purpose and one recipient. It is stored per recipient and not per browser, so opening
 * another browser gives no extra attempts. Methods return the message key of an error, or empty on success.
 */
public final class OneTimeCode {
    public interface Sender {
        void send(String code) throws IOException, EmailException;
    }

    private static final Logger LOG = Logger.getLogger(OneTimeCode.class);
    private static final SecureRandom RANDOM = new SecureRandom();
    private static final int MAX_ATTEMPTS = 5;
    private static final int TRIES_PER_MINUTE_PER_NETWORK = 5;
    private static final int SENDS_PER_HOUR_PER_RECIPIENT = 5;
    private static final int SENDS_PER_HOUR_PER_NETWORK = 20;

    private final KeycloakSession session;
    private final RealmModel realm;
    private final RateLimiter rateLimiter;
    private final String recipient;
    private final String key;

    public OneTimeCode(KeycloakSession session, String purpose, String recipient) {
        this.session = session;
        this.realm = session.getContext().getRealm();
        this.rateLimiter = new RateLimiter(session.singleUseObjects());
        this.recipient = hash(recipient);
        this.key = "cloaksync:code:" + purpose + ":" + this.recipient;
    }

    /** Sends a code, unless an earlier one is still valid. */
    public Optional<String> ensureSent(Sender sender) {
        return session.singleUseObjects().contains(key) ? Optional.empty() : sendNew(sender);
    }

    /**
     * Sends a new code, which replaces the previous one. A failed send does not count towards the recipient's limits.
     */
    public Optional<String> sendNew(Sender sender) {
        int resendSeconds = realm.getAttribute("cloaksync.resendSeconds", 30);
        Optional<String> resendSlot = rateLimiter.takeSlot(key + ":pause", 1, resendSeconds);
        if (resendSlot.isEmpty()) return Optional.of("codeResendWait");
        Optional<String> recipientSlot = rateLimiter.takeSlot("sends:" + recipient, SENDS_PER_HOUR_PER_RECIPIENT, 3600);
        if (recipientSlot.isEmpty() || !rateLimiter.allow("sends:" + network(), SENDS_PER_HOUR_PER_NETWORK, 3600)) {
            return Optional.of("codeSendLimit");
        }
        String code = String.format(Locale.ROOT, "%06d", RANDOM.nextInt(1_000_000));
        try {
            sender.send(code);
        } catch (IOException | EmailException e) {
            LOG.warnf("A code could not be sent: %s", e.getMessage());
            List.of(resendSlot.get(), recipientSlot.get()).forEach(session.singleUseObjects()::remove);
            return Optional.of("codeNotSent");
        }
        String id = UUID.randomUUID().toString();
        session.singleUseObjects().put(key, lifetimeSeconds(), Map.of("id", id, "hash", hash(id + code)));
        return Optional.empty();
    }

    public Optional<String> check(String typed) {
        if (!rateLimiter.allow("tries:" + network(), TRIES_PER_MINUTE_PER_NETWORK, 60))
            return Optional.of("codeTooFast");
        Map<String, String> stored = session.singleUseObjects().get(key);
        if (stored == null) return Optional.of("codeExpired");
        String id = stored.get("id");
        if (!rateLimiter.allow("attempts:" + id, MAX_ATTEMPTS, lifetimeSeconds())) return Optional.of("codeExhausted");
        byte[] given = hash(id + InputNormalizer.digits(typed)).getBytes(StandardCharsets.UTF_8);
        if (!MessageDigest.isEqual(given, stored.get("hash").getBytes(StandardCharsets.UTF_8))) {
            return Optional.of("codeWrong");
        }
        if (session.singleUseObjects().remove(key) == null) return Optional.of("codeExpired");
        session.singleUseObjects().remove("cloaksync:" + key + ":pause:0");
        return Optional.empty();
    }

    public int lifetimeSeconds() {
        return realm.getAttribute("cloaksync.codeSeconds", 15 * 60);
    }

    private String network() {
        return realm.getId() + ":" + RateLimiter.networkOf(session);
    }

    /** Uses an HMAC, because an unkeyed hash of a six-digit code could be reversed by trying all million codes. */
    private String hash(String text) {
        SecretKey secret = session.keys()
                .getActiveKey(realm, KeyUse.SIG, Constants.INTERNAL_SIGNATURE_ALGORITHM)
                .getSecretKey();
        try {
            Mac mac = Mac.getInstance("HmacSHA256");
            mac.init(new SecretKeySpec(secret.getEncoded(), "HmacSHA256"));
            return HexFormat.of().formatHex(mac.doFinal(text.getBytes(StandardCharsets.UTF_8)));
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }
}
