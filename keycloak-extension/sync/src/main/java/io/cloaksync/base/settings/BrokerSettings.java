package io.cloaksync.base.settings;

import static io.cloaksync.base.settings.Settings.firstNonBlank;

import java.net.URI;
import java.net.URISyntaxException;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** The address and credentials of the AMQP broker. */
public record BrokerSettings(String host, int port, String virtualHost, String username, String password, boolean tls) {
    // The authority is parsed by hand because URI.getHost() returns null for a host name with an underscore, and such
    // names are common in container networks.
    private static final Pattern AUTHORITY = Pattern.compile("(?:([^:@]*)(?::([^@]*))?@)?([^@]+?)(?::(\\d{1,5}))?");
    private static final String BAD_URL =
            "CLOAKSYNC_AMQP_URL must look like amqp[s]://user:password@host:port/vhost, with percent-encoded parts";

    static BrokerSettings fromUrl(String text) {
        URI url;
        try {
            url = new URI(text.strip());
        } catch (URISyntaxException e) {
            // The cause is left out because its message contains the URL, including the password.
            throw new IllegalArgumentException(BAD_URL);
        }
        boolean tls = "amqps".equals(url.getScheme());
        Matcher authority = AUTHORITY.matcher(firstNonBlank(url.getRawAuthority(), "@"));
        if (!(tls || "amqp".equals(url.getScheme())) || !authority.matches()) {
            throw new IllegalArgumentException(BAD_URL);
        }
        return new BrokerSettings(
                authority.group(3),
                Integer.parseInt(firstNonBlank(authority.group(4), tls ? "5671" : "5672")),
                decode(firstNonBlank(url.getRawPath().replaceFirst("^/", ""), "/")),
                decode(firstNonBlank(authority.group(1), "guest")),
                decode(firstNonBlank(authority.group(2), "guest")),
                tls);
    }

    /**
     * Reads the settings of keycloak-to-rabbitmq, the listener that this extension replaces. Returns empty if no
     * connection setting is present. Otherwise the missing ones get that listener's defaults.
     */
    static Optional<BrokerSettings> fromLegacy(UnaryOperator<String> setting) {
        if (Stream.of("url", "port", "vhost", "username", "password").allMatch(name -> setting.apply(name) == null)) {
            return Optional.empty();
        }
        String port = firstNonBlank(setting.apply("port"), "5672");
        if (!port.matches("\\d{1,5}")) {
            throw new IllegalArgumentException("KK_TO_RMQ_PORT must be a port number");
        }
        return Optional.of(new BrokerSettings(
                firstNonBlank(setting.apply("url"), "localhost"),
                Integer.parseInt(port),
                firstNonBlank(setting.apply("vhost"), "/"),
                firstNonBlank(setting.apply("username"), "admin"),
                firstNonBlank(setting.apply("password"), "admin"),
                Settings.parseFlag("KK_TO_RMQ_USE_TLS", setting.apply("use-tls"))));
    }

    private static String decode(String part) {
        return URLDecoder.decode(part.replace("+", "%2B"), StandardCharsets.UTF_8);
    }

    @Override
    public String toString() {
        return host + ":" + port;
    }
}
