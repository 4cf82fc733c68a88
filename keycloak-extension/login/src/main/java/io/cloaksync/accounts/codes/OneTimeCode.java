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
 * The six-digit code for one purpose and one recipient. It belongs to them and not to a browser, so opening another
 * gains no attempts. The methods return the key of a message when something is wrong.
 */
public final class OneTimeCode {
    public interface Sender {
        void send(String code) throws IOException, EmailException;
    }

    private static final Logger LOG = Logger.getLogger(OneTimeCode.class);
    private static final SecureRandom RANDOM = new SecureRandom();
    private static final int ATTEMPTS = 5;
    private static final int TRIES_A_MINUTE_FROM_ONE_NETWORK = 5;
    private static final int SENDS_AN_HOUR_TO_ONE_RECIPIENT = 5;
    private static final int SENDS_AN_HOUR_FROM_ONE_NETWORK = 20;

    private final KeycloakSession session;
    private final RealmModel realm;
    private final Limits limits;
    private final String recipient;
    private final String key;

    public OneTimeCode(KeycloakSession session, String purpose, String recipient) {
        this.session = session;
        this.realm = session.getContext().getRealm();
        this.limits = new Limits(session.singleUseObjects());
        this.recipient = hash(recipient);
        this.key = "cloaksync:code:" + purpose + ":" + this.recipient;
    }

    /** Sends a code unless one is out already. */
    public Optional<String> ensureSent(Sender sender) {
        return session.singleUseObjects().contains(key) ? Optional.empty() : sendNew(sender);
    }

    /** The new code cancels the old. One that could not be sent costs the recipient nothing. */
    public Optional<String> sendNew(Sender sender) {
        int pause = realm.getAttribute("cloaksync.resendSeconds", 30);
        Optional<String> turn = limits.take(key + ":pause", 1, pause);
        if (turn.isEmpty()) return Optional.of("codeResendWait");
        Optional<String> share = limits.take("sends:" + recipient, SENDS_AN_HOUR_TO_ONE_RECIPIENT, 3600);
        if (share.isEmpty() || !limits.allow("sends:" + network(), SENDS_AN_HOUR_FROM_ONE_NETWORK, 3600)) {
            return Optional.of("codeSendLimit");
        }
        String code = String.format(Locale.ROOT, "%06d", RANDOM.nextInt(1_000_000));
        try {
            sender.send(code);
        } catch (IOException | EmailException e) {
            LOG.warnf("A code could not be sent: %s", e.getMessage());
            List.of(turn.get(), share.get()).forEach(session.singleUseObjects()::remove);
            return Optional.of("codeNotSent");
        }
        String id = UUID.randomUUID().toString();
        session.singleUseObjects().put(key, lifetime(), Map.of("id", id, "hash", hash(id + code)));
        return Optional.empty();
    }

    public Optional<String> check(String typed) {
        if (!limits.allow("tries:" + network(), TRIES_A_MINUTE_FROM_ONE_NETWORK, 60)) return Optional.of("codeTooFast");
        Map<String, String> stored = session.singleUseObjects().get(key);
        if (stored == null) return Optional.of("codeExpired");
        String id = stored.get("id");
        if (!limits.allow("attempts:" + id, ATTEMPTS, lifetime())) return Optional.of("codeExhausted");
        byte[] given = hash(id + Typed.digits(typed)).getBytes(StandardCharsets.UTF_8);
        if (!MessageDigest.isEqual(given, stored.get("hash").getBytes(StandardCharsets.UTF_8))) {
            return Optional.of("codeWrong");
        }
        if (session.singleUseObjects().remove(key) == null) return Optional.of("codeExpired");
        session.singleUseObjects().remove("cloaksync:" + key + ":pause:0");
        return Optional.empty();
    }

    public int lifetime() {
        return realm.getAttribute("cloaksync.codeSeconds", 15 * 60);
    }

    private String network() {
        return realm.getId() + ":" + Limits.networkOf(session);
    }

    /** Keyed, since anybody could try a million plain hashes. */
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
