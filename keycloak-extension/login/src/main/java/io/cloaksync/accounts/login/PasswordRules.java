package io.cloaksync.accounts.login;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import org.keycloak.util.JsonSerialization;

/** The rules that our login pages apply to a new password, in addition to the realm's password policy. */
public final class PasswordRules {
    private static final int MIN_NAME_LENGTH = 4;

    /** zxcvbn's list of common passwords, in lower case. The build copies it from the npm package into the jar. */
    private static final Set<String> COMMON = readCommon();

    private PasswordRules() {}

    /** Returns the message key of the reason why the password is too easy to guess, or empty if it is acceptable. */
    public static Optional<String> problemWith(String password, String email) {
        String lowerCase = password.toLowerCase(Locale.ROOT);
        if (COMMON.contains(lowerCase.strip())) return Optional.of("passwordCommon");
        String localPart = email == null ? "" : Accounts.normalizeEmail(email).replaceFirst("@[^@]*$", "");
        String untagged = localPart.replaceFirst("\\+.*", "");
        String name = untagged.length() >= MIN_NAME_LENGTH ? untagged : localPart;
        return name.length() >= MIN_NAME_LENGTH && lowerCase.contains(name)
                ? Optional.of("passwordHasEmail")
                : Optional.empty();
    }

    private static Set<String> readCommon() {
        try (InputStream list = PasswordRules.class.getResourceAsStream("passwords.json")) {
            return Set.copyOf(Arrays.asList(JsonSerialization.readValue(list, String[].class)));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
