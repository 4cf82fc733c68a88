package io.cloaksync.sso.providers;

import io.cloaksync.accounts.start.LoginCheck;
import java.net.URI;
import java.util.List;
import java.util.stream.Stream;
import org.keycloak.broker.oidc.OIDCIdentityProvider;
import org.keycloak.broker.oidc.OIDCIdentityProviderConfig;
import org.keycloak.broker.oidc.OIDCIdentityProviderFactory;
import org.keycloak.broker.provider.IdentityBrokerException;
import org.keycloak.http.simple.SimpleHttpRequest;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;

/**
 * Keycloak's OIDC identity provider, extended to check at each sign-in that the tenant's endpoints still resolve to
 * public addresses.
 */
public final class TenantOidcProviderFactory extends OIDCIdentityProviderFactory {
    @Override
    public String getId() {
        return "cloaksync-tenant-oidc";
    }

    @Override
    public String getName() {
        return "A tenant's OpenID Connect provider";
    }

    @Override
    public OIDCIdentityProvider create(KeycloakSession keycloak, IdentityProviderModel model) {
        return new OIDCIdentityProvider(HttpDeadline.wrap(keycloak), new OIDCIdentityProviderConfig(model)) {
            /**
             * The token request is the first outgoing call of a callback, so all endpoints are checked here. The
             * userinfo and JWKS calls follow while the JVM still has the DNS results cached, so they go to the
             * addresses that were checked.
             */
            @Override
            public SimpleHttpRequest authenticateTokenRequest(SimpleHttpRequest request) {
                // Throws if this jar cannot work in this version of Keycloak. It is done here and not in create(),
                // because logout also creates the provider and must still work.
                LoginCheck.LOGIN.require();
                OIDCIdentityProviderConfig config = getConfig();
                List<String> allowed = List.of(config.getConfig()
                        .getOrDefault("cloaksync.allowedOrigins", "")
                        .split(","));
                Stream.of(config.getTokenUrl(), config.getUserInfoUrl(), config.getJwksUrl())
                        .filter(url -> url != null && !PublicAddresses.isAllowed(URI.create(url), allowed))
                        .findAny()
                        .ifPresent(url -> {
                            throw new IdentityBrokerException(
                                    "An endpoint of " + config.getAlias() + " is not a public HTTPS address");
                        });
                return super.authenticateTokenRequest(request);
            }
        };
    }
}
