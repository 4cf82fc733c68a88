package io.cloaksync.sso.providers;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.net.InetAddress;
import java.net.URI;
import java.net.UnknownHostException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** These tests only parse the addresses. They send nothing to any of them. */
class PublicAddressesTest {
    @ParameterizedTest
    @CsvSource({
        "127.0.0.1, false", "10.1.2.3, false", "172.31.255.255, false", "169.254.1.1, false", "100.64.0.1, false",
        "255.255.255.255, false", "::1, false", "::ffff:10.0.0.1, false", "fd00::1, false", "64:ff9b::a00:1, false",
        "2002:a00:1::, false", "172.32.0.1, true", "11.0.0.1, true", "2a00::1, true"
    })
    void distinguishesPublicFromNonPublicAddresses(String address, boolean isPublic) throws UnknownHostException {
        assertEquals(isPublic, PublicAddresses.isPublic(InetAddress.getByName(address)));
    }

    @Test
    void permitsLoopbackOnlyUnderAnAllowedOrigin() {
        List<String> allowed = List.of("http://127.0.0.1:9000");
        assertTrue(PublicAddresses.isAllowed(URI.create("http://127.0.0.1:9000/token"), allowed));
        assertFalse(PublicAddresses.isAllowed(URI.create("http://127.0.0.1:9001/token"), allowed));
        assertFalse(PublicAddresses.isAllowed(URI.create("https://127.0.0.1:9000/token"), allowed));
    }
}
