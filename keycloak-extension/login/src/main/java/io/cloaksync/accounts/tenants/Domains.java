package io.cloaksync.accounts.tenants;

import java.net.IDN;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.keycloak.models.RealmModel;

public final class Domains {
    private static final Pattern HOST = Pattern.compile("[a-z0-9-]+(\\.[a-z0-9-]+)+");

    private Domains() {}

    /** An email's domain in lower-case ASCII, as the service stores domains. */
    public static Optional<String> of(String email) {
        int at = email == null ? -1 : email.lastIndexOf('@');
        try {
            return at < 1
                    ? Optional.empty()
                    : Optional.of(IDN.toASCII(email.substring(at + 1).strip(), IDN.ALLOW_UNASSIGNED))
                            .map(domain -> domain.toLowerCase(Locale.ROOT))
                            .filter(HOST.asMatchPredicate());
        } catch (IllegalArgumentException notADomain) {
            return Optional.empty();
        }
    }

    /** No provider may speak for the operator's own domains, or for their subdomains. */
    public static boolean isReserved(RealmModel realm, String email) {
        String domain = "." + of(email).orElse("");
        String reserved = Objects.requireNonNullElse(realm.getAttribute("cloaksync.reservedDomains"), "");
        return Stream.of(reserved.split(",")).anyMatch(each -> !each.isEmpty() && domain.endsWith("." + each));
    }
}
