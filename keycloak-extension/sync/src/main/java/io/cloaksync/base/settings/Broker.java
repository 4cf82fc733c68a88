package io.cloaksync.base.settings;

import static io.cloaksync.base.settings.Settings.first;

import java.net.URI;
import java.net.URISyntaxException;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Where the broker is and how to sign in to it. */
public record Broker(String host, int port, String virtualHost, String username, String password, boolean tls) {
    // URI's own accessors give up on a host name with an underscore, which container networks have.
    private static final Pattern AUTHORITY = Pattern.compile("(?:([^:@]*)(?::([^@]*))?@)?([^@]+?)(?::(\\d{1,5}))?");
    private static final String BAD_URL =
            "CLOAKSYNC_AMQP_URL must look like amqp[s]://user:password@host:port/vhost, with percent-encoded parts";

    static Broker fromUrl(String text) {
        URI url;
        try {
            url = new URI(text.strip());
        } catch (URISyntaxException e) {
            // Without the cause, whose message would repeat the password.
            throw new IllegalArgumentException(BAD_URL);
        }
        boolean tls = "amqps".equals(url.getScheme());
        Matcher authority = AUTHORITY.matcher(first(url.getRawAuthority(), "@"));
        if (!(tls || "amqp".equals(url.getScheme())) || !authority.matches()) {
            throw new IllegalArgumentException(BAD_URL);
        }
        return new Broker(
                authority.group(3),
                Integer.parseInt(first(authority.group(4), tls ? "5671" : "5672")),
                decode(first(url.getRawPath().replaceFirst("^/", ""), "/")),
                decode(first(authority.group(1), "guest")),
                decode(first(authority.group(2), "guest")),
                tls);
    }

    /** The defaults are those of keycloak-to-rabbitmq, and apply once any of its connection settings is there. */
    static Optional<Broker> fromLegacy(UnaryOperator<String> setting) {
        if (Stream.of("url", "port", "vhost", "username", "password").allMatch(name -> setting.apply(name) == null)) {
            return Optional.empty();
        }
        String port = first(setting.apply("port"), "5672");
        if (!port.matches("\\d{1,5}")) {
            throw new IllegalArgumentException("KK_TO_RMQ_PORT must be a port number");
        }
        return Optional.of(new Broker(
                first(setting.apply("url"), "localhost"),
                Integer.parseInt(port),
                first(setting.apply("vhost"), "/"),
                first(setting.apply("username"), "admin"),
                first(setting.apply("password"), "admin"),
                Settings.flag("KK_TO_RMQ_USE_TLS", setting.apply("use-tls"))));
    }

    private static String decode(String part) {
        return URLDecoder.decode(part.replace("+", "%2B"), StandardCharsets.UTF_8);
    }

    @Override
    public String toString() {
        return host + ":" + port;
    }
}
