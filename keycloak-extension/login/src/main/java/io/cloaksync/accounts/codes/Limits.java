package io.cloaksync.accounts.codes;

import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.HexFormat;
import java.util.Optional;
import java.util.stream.IntStream;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.SingleUseObjectProvider;

/** Counts across all nodes. Each use takes one of a few slots, atomically, so requests at once cannot slip past. */
public record Limits(SingleUseObjectProvider store) {
    /** Returns the slot, which is free again after that many seconds; or nothing, when all are taken. */
    public Optional<String> take(String key, int slots, int seconds) {
        return IntStream.range(0, slots)
                .mapToObj(slot -> "cloaksync:" + key + ":" + slot)
                .filter(slot -> store.putIfAbsent(slot, seconds))
                .findFirst();
    }

    public boolean allow(String key, int slots, int seconds) {
        return take(key, slots, seconds).isPresent();
    }

    /** The caller's address, or for IPv6 their /64: one household has that many. */
    public static String networkOf(KeycloakSession session) {
        String address = String.valueOf(session.getContext().getConnection().getRemoteAddr());
        try {
            if (address.contains(":") && InetAddress.getByName(address) instanceof Inet6Address v6) {
                return HexFormat.of().formatHex(v6.getAddress(), 0, 8);
            }
        } catch (UnknownHostException e) {
            // Not an address after all, and as good a key as it is.
        }
        return address;
    }
}
