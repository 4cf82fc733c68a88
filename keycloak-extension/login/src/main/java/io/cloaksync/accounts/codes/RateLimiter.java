package io.cloaksync.accounts.codes;

import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.HexFormat;
import java.util.Optional;
import java.util.stream.IntStream;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.SingleUseObjectProvider;

/**
 * A rate limiter that works across all Keycloak nodes. Each use atomically takes one of a fixed number of expiring
 * slots, so concurrent requests cannot exceed the limit.
 */
public record RateLimiter(SingleUseObjectProvider store) {
    /** Takes a slot for the given number of seconds and returns its key. Returns empty if all slots are taken. */
    public Optional<String> takeSlot(String key, int slots, int seconds) {
        return IntStream.range(0, slots)
                .mapToObj(slot -> "cloaksync:" + key + ":" + slot)
                .filter(slot -> store.putIfAbsent(slot, seconds))
                .findFirst();
    }

    public boolean allow(String key, int slots, int seconds) {
        return takeSlot(key, slots, seconds).isPresent();
    }

    /**
     * Returns the caller's IP address as a rate limit key. For IPv6 it returns the /64 prefix, because a single
     * household has a whole /64.
     */
    public static String networkOf(KeycloakSession session) {
        String address = String.valueOf(session.getContext().getConnection().getRemoteAddr());
        try {
            if (address.contains(":") && InetAddress.getByName(address) instanceof Inet6Address v6) {
                return HexFormat.of().formatHex(v6.getAddress(), 0, 8);
            }
        } catch (UnknownHostException e) {
            // The text is not a valid IPv6 address, but it still works as a key.
        }
        return address;
    }
}
