package io.cloaksync.accounts.codes;

import java.text.Normalizer;
import java.util.regex.Pattern;

/** What people type or paste, in the one form that it is compared in. */
public final class Typed {
    private static final Pattern DIGIT = Pattern.compile("\\p{Nd}");

    private Typed() {}

    /** With a keyboard's full-width characters and its own script's digits in ASCII, and without spaces and dashes. */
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
