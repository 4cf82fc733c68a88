package io.cloaksync.accounts.codes;

import static org.junit.jupiter.api.Assertions.assertEquals;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class InputNormalizerTest {
    @ParameterizedTest
    @ValueSource(strings = {"012 345", "Code: 012-345.", "０１２３４５", "٠١٢٣٤٥", "۰۱۲۳۴۵", "०१२३४५"})
    void readsACodeFromAnyKeyboard(String typed) {
        assertEquals("012345", InputNormalizer.digits(typed));
    }

    @ParameterizedTest
    @ValueSource(strings = {" AB12-CD34\n", "AB12\u2011CD34\u200b", "AB12\u00a0CD34", "ＡＢ１２－ＣＤ３４"})
    void readsARecoveryCodeAsItIsPasted(String typed) {
        assertEquals("AB12CD34", InputNormalizer.compact(typed));
    }
}
