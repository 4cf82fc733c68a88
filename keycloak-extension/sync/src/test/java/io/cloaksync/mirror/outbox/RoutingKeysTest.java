package io.cloaksync.mirror.outbox;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import org.junit.jupiter.api.Test;

class RoutingKeysTest {
    @Test
    void dropsDotsAndOddCharactersAndTurnsSpacesIntoUnderscores() {
        assertEquals(
                "KK.EVENT.CLIENT.my_realm-1.SUCCESS.httpsappexample.LOGIN",
                RoutingKeys.userEvent("my re.alm-1é", null, "https://app.example", "LOGIN"));
    }

    @Test
    void marksErrorsAndWritesAMissingClientAsNull() {
        assertEquals(
                "KK.EVENT.CLIENT.r.ERROR.null.LOGIN_ERROR", RoutingKeys.userEvent("r", "denied", null, "LOGIN_ERROR"));
    }

    @Test
    void replacesTheRealmNameInAKey() {
        String client = "c".repeat(999);
        assertEquals(
                RoutingKeys.userEvent("a longer name", "denied", client, "LOGIN_ERROR"),
                RoutingKeys.withRealmName(
                        RoutingKeys.userEvent("r", "denied", client, "LOGIN_ERROR"), "a longer name"));
        assertEquals(
                "KK.EVENT.CLIENT.b.SUCCESS..LOGIN", RoutingKeys.withRealmName("KK.EVENT.CLIENT..SUCCESS..LOGIN", "b"));
        assertEquals("CLOAKSYNC.CHANGE.b", RoutingKeys.withRealmName("CLOAKSYNC.CHANGE.a", "b"));
    }

    @Test
    void shortensTheClientAndKeepsTheEventType() {
        String key = RoutingKeys.userEvent("r".repeat(255), null, "c".repeat(999), "LOGIN");
        assertEquals(255, key.length());
        assertTrue(key.endsWith("c.LOGIN"));
    }
}
