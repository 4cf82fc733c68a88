package io.cloaksync.accounts.codes;

import java.text.Normalizer;
import java.util.regex.Pattern;

/** Normalises codes and phone numbers that users type or paste, so that they can be compared. */
public final class InputNormalizer {
    private static final Pattern DIGIT = Pattern.compile("\\p{Nd}");

    private InputNormalizer() {}

    /**
     * Converts full-width characters and the digits of other scripts to ASCII, and removes spaces, dashes and invisible
     * characters.
     */
    public static String compact(String typed) {
        return DIGIT.matcher(Normalizer.normalize(typed, Normalizer.Form.NFKC))
                .replaceAll(
                        digit -> String.valueOf(Character.digit(digit.group().codePointAt(0), 10)))
                .replaceAll("[\\s\\p{Z}\\p{Pd}\\p{Cf}]", "");
    }

    public static String digits(String typed) {
        return compact(typed).replaceAll("\\D", "");
    }
}
