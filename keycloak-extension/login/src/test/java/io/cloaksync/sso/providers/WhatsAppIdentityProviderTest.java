package io.cloaksync.sso.providers;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.util.Optional;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class WhatsAppIdentityProviderTest {
    @ParameterizedTest
    @ValueSource(
            strings = {
                "+44 20 7946 0958",
                "0044-20-7946-0958",
                "+44 (0)20 7946.0958",
                "\u202a+44\u00a020 7946 0958",
                "＋４４ ２０７９４６０９５８",
                "+٤٤ ٢٠٧٩٤٦٠٩٥٨"
            })
    void normalizesCommonWaysOfTypingANumber(String typed) {
        assertEquals(Optional.of("+442079460958"), WhatsAppIdentityProvider.normalize(typed));
    }

    @ParameterizedTest
    @ValueSource(strings = {"020 7946 0958", "+44", "+44 20 7946 0958 x1", ""})
    void rejectsNumbersThatAreNotInternational(String typed) {
        assertEquals(Optional.empty(), WhatsAppIdentityProvider.normalize(typed));
    }
}
