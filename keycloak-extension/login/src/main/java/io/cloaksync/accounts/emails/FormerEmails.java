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
 * The addresses that an account has had within the last week. Each stays reserved for it, so that its change can be undone.
 * They are kept as digests, since backends read a user's attributes.
 */
public record FormerEmails(KeycloakSession session) {
    public static final Duration KEPT_FOR = Duration.ofDays(7);

    /** A digest, to search by. */
    private static final String RESERVED = "cloaksync.formerEmail";

    /** The time of a change in milliseconds, a space, and the digest. */
    private static final String CHANGES = "cloaksync.emailChange";

    private record Change(long at, String digest) {
        static Change parse(String value) {
            return new Change(Long.parseLong(value.split(" ")[0]), value.split(" ")[1]);
        }
    }

    public Optional<UserModel> holderOf(String email) {
        if (email == null) return Optional.empty();
        String digest = digestOf(email);
        return session.users()
                .searchForUserByUserAttributeStream(session.getContext().getRealm(), RESERVED, digest)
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

    /** The later changes go too, or the mailbox of whoever made them could take the account again. */
    public void forgetSince(UserModel user, long at) {
        store(user, changesOf(user).filter(change -> change.at < at).toList());
    }

    private static Stream<Change> changesOf(UserModel user) {
        return user.getAttributeStream(CHANGES)
                .filter(value -> value.matches("\\d{1,18} \\S+"))
                .map(Change::parse)
                .filter(change -> change.at + KEPT_FOR.toMillis() > Time.currentTimeMillis());
    }

    private static void store(UserModel user, List<Change> changes) {
        List.of(CHANGES, RESERVED).forEach(user::removeAttribute);
        if (changes.isEmpty()) return;
        user.setAttribute(
                CHANGES,
                changes.stream().map(change -> change.at + " " + change.digest).toList());
        user.setAttribute(
                RESERVED, changes.stream().map(Change::digest).distinct().toList());
    }

    static String digestOf(String text) {
        return HexFormat.of()
                .formatHex(HashUtils.hash(
                        JavaAlgorithm.SHA256, text.toLowerCase(Locale.ROOT).getBytes(StandardCharsets.UTF_8)));
    }
}
