package io.cloaksync.accounts.login;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import org.keycloak.util.JsonSerialization;

/** What the hosted pages ask of a new password, on top of the realm's policy. */
public final class Passwords {
    private static final int SHORTEST_NAME = 4;

    /** zxcvbn's list, in lower case, which the build copies from its package. It is read at first use. */
    private static final Set<String> COMMON = readCommon();

    private Passwords() {}

    /** The key of the reason why it is too easy to guess, if it is. */
    public static Optional<String> problemWith(String password, String email) {
        String folded = password.toLowerCase(Locale.ROOT);
        if (COMMON.contains(folded.strip())) return Optional.of("passwordCommon");
        String localPart = email == null ? "" : Accounts.normalize(email).replaceFirst("@[^@]*$", "");
        String untagged = localPart.replaceFirst("\\+.*", "");
        String name = untagged.length() >= SHORTEST_NAME ? untagged : localPart;
        return name.length() >= SHORTEST_NAME && folded.contains(name)
                ? Optional.of("passwordHasEmail")
                : Optional.empty();
    }

    private static Set<String> readCommon() {
        try (InputStream list = Passwords.class.getResourceAsStream("passwords.json")) {
            return Set.copyOf(Arrays.asList(JsonSerialization.readValue(list, String[].class)));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
