package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.base.spi.StatelessFactory;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.Produces;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.keycloak.models.KeycloakSession;
import org.keycloak.services.resource.RealmResourceProvider;
import org.keycloak.services.resource.RealmResourceProviderFactory;

/**
 * Lets the sign-in page query whether an email domain is sent to an identity provider. It needs no authentication,
 * because anyone could find out the same by typing an address and pressing Continue.
 */
public final class SsoDomainsResource implements RealmResourceProvider {
    public static final class Factory extends StatelessFactory implements RealmResourceProviderFactory {
        @Override
        public String getId() {
            return "cloaksync-sso-domains";
        }

        @Override
        public RealmResourceProvider create(KeycloakSession session) {
            LoginCheck.LOGIN.require();
            return new SsoDomainsResource(session);
        }
    }

    private final KeycloakSession session;

    private SsoDomainsResource(KeycloakSession session) {
        this.session = session;
    }

    /** Returns the alias of the identity provider that this email or username is sent to. */
    public static Optional<String> providerFor(KeycloakSession session, String typed) {
        return Tenant.ofEmail(session, typed)
                .flatMap(Tenant::provider)
                .or(() -> LinkedProviders.forSignIn(session, typed));
    }

    @GET
    @Produces(MediaType.APPLICATION_JSON)
    public Map<String, Boolean> checkDomain(@QueryParam("domain") String domain) {
        return Map.of(
                "sso",
                EmailDomains.of("anybody@" + domain)
                        .flatMap(name -> providerFor(session, UUID.randomUUID() + "@" + name))
                        .isPresent());
    }

    @Override
    public Object getResource() {
        return this;
    }

    @Override
    public void close() {}
}
