package io.cloaksync.accounts.tenants;

import java.net.IDN;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.keycloak.models.RealmModel;

public final class EmailDomains {
    private static final Pattern HOST = Pattern.compile("[a-z0-9-]+(\\.[a-z0-9-]+)+");

    private EmailDomains() {}

    /** Returns an email's domain in lower-case ASCII (Punycode), which is how the Cloaksync service stores domains. */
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

    /**
     * Whether the email is in one of the operator's own domains (`reservedDomains` in cloaksync.yaml) or their
     * subdomains. No identity provider may assert such an email.
     */
    public static boolean isReserved(RealmModel realm, String email) {
        String domain = "." + of(email).orElse("");
        String reserved = Objects.requireNonNullElse(realm.getAttribute("cloaksync.reservedDomains"), "");
        return Stream.of(reserved.split(",")).anyMatch(each -> !each.isEmpty() && domain.endsWith("." + each));
    }
}
