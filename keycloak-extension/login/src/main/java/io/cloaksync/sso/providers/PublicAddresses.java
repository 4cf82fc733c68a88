package io.cloaksync.sso.providers;

import java.math.BigInteger;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.URI;
import java.net.UnknownHostException;
import java.util.List;
import java.util.stream.Stream;

/** Guards against server-side request forgery, by checking that a URL resolves only to public IP addresses. */
final class PublicAddresses {
    private static final List<String> BLOCKED_V4 = List.of(
            "0.0.0.0/8",
            "10.0.0.0/8",
            "100.64.0.0/10",
            "127.0.0.0/8",
            "169.254.0.0/16",
            "172.16.0.0/12",
            "192.0.0.0/24",
            "192.0.2.0/24",
            "192.88.99.0/24",
            "192.168.0.0/16",
            "198.18.0.0/15",
            "198.51.100.0/24",
            "203.0.113.0/24",
            "224.0.0.0/3");
    /**
     * The ranges within IPv6 global unicast that are blocked: tunnels that embed an IPv4 address, and documentation.
     */
    private static final List<String> BLOCKED_V6 = List.of("2001::/23", "2001:db8::/32", "2002::/16");

    private PublicAddresses() {}

    static boolean isAllowed(URI url, List<String> allowedOrigins) {
        if (allowedOrigins.contains(url.getScheme() + "://" + url.getRawAuthority())) return true;
        try {
            return "https".equals(url.getScheme())
                    && url.getHost() != null
                    && Stream.of(InetAddress.getAllByName(url.getHost())).allMatch(PublicAddresses::isPublic);
        } catch (UnknownHostException e) {
            return false;
        }
    }

    static boolean isPublic(InetAddress address) {
        if (address instanceof Inet6Address) {
            return isIn(address, "2000::/3") && BLOCKED_V6.stream().noneMatch(range -> isIn(address, range));
        }
        return BLOCKED_V4.stream().noneMatch(range -> isIn(address, range));
    }

    private static boolean isIn(InetAddress address, String range) {
        String[] parts = range.split("/");
        int hostBits = address.getAddress().length * 8 - Integer.parseInt(parts[1]);
        try {
            var network = new BigInteger(1, InetAddress.getByName(parts[0]).getAddress());
            return new BigInteger(1, address.getAddress())
                            .xor(network)
                            .shiftRight(hostBits)
                            .signum()
                    == 0;
        } catch (UnknownHostException e) {
            throw new IllegalArgumentException(range, e);
        }
    }
}
