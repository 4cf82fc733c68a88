package io.cloaksync.accounts.emails;

import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.common.util.Time;
import org.keycloak.crypto.JavaAlgorithm;
import org.keycloak.jose.jws.crypto.HashUtils;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;

/**
 * The email addresses that an account has had in the last week. Each stays reserved for that account, so that the
 * change can be undone. Only digests are stored, because backends can read a user's attributes.
 */
public record FormerEmails(KeycloakSession session) {
    public static final Duration RETENTION = Duration.ofDays(7);

    /** The user attribute with the digest of each former address. It is used to find the user by that address. */
    private static final String DIGESTS_ATTRIBUTE = "cloaksync.formerEmail";

    /**
     * The user attribute with one value per change: the time in milliseconds, a space, and the former address's digest.
     */
    private static final String CHANGES_ATTRIBUTE = "cloaksync.emailChange";

    private record Change(long at, String digest) {
        static Change parse(String value) {
            return new Change(Long.parseLong(value.split(" ")[0]), value.split(" ")[1]);
        }
    }

    public Optional<UserModel> formerOwnerOf(String email) {
        if (email == null) return Optional.empty();
        String digest = digestOf(email);
        return session.users()
                .searchForUserByUserAttributeStream(session.getContext().getRealm(), DIGESTS_ATTRIBUTE, digest)
                .filter(user -> changesOf(user).anyMatch(change -> change.digest.equals(digest)))
                .findFirst();
    }

    public void remember(UserModel user, String email, long at) {
        store(
                user,
                Stream.concat(changesOf(user), Stream.of(new Change(at, digestOf(email))))
                        .toList());
    }

    public boolean canUndo(UserModel user, long at) {
        return changesOf(user).anyMatch(change -> change.at == at);
    }

    /**
     * Forgets the change at this time and all later ones. Otherwise an attacker who changed the email twice could use
     * the second change's undo link to take the account again.
     */
    public void forgetSince(UserModel user, long at) {
        store(user, changesOf(user).filter(change -> change.at < at).toList());
    }

    private static Stream<Change> changesOf(UserModel user) {
        return user.getAttributeStream(CHANGES_ATTRIBUTE)
                .filter(value -> value.matches("\\d{1,18} \\S+"))
                .map(Change::parse)
                .filter(change -> change.at + RETENTION.toMillis() > Time.currentTimeMillis());
    }

    private static void store(UserModel user, List<Change> changes) {
        List.of(CHANGES_ATTRIBUTE, DIGESTS_ATTRIBUTE).forEach(user::removeAttribute);
        if (changes.isEmpty()) return;
        user.setAttribute(
                CHANGES_ATTRIBUTE,
                changes.stream().map(change -> change.at + " " + change.digest).toList());
        user.setAttribute(
                DIGESTS_ATTRIBUTE,
                changes.stream().map(Change::digest).distinct().toList());
    }

    static String digestOf(String text) {
        return HexFormat.of()
                .formatHex(HashUtils.hash(
                        JavaAlgorithm.SHA256, text.toLowerCase(Locale.ROOT).getBytes(StandardCharsets.UTF_8)));
    }
}
