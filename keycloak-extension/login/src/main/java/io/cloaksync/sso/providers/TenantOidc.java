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

/** Keycloak's OIDC provider, checking before each use that a tenant's endpoints still resolve to public addresses. */
public final class TenantOidc extends OIDCIdentityProviderFactory {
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
        return new OIDCIdentityProvider(HttpDeadline.on(keycloak), new OIDCIdentityProviderConfig(model)) {
            /** The first call of a callback. Userinfo and the keys follow within the JVM's DNS cache time. */
            @Override
            public SimpleHttpRequest authenticateTokenRequest(SimpleHttpRequest request) {
                // Not when it is made, which signing out needs too.
                LoginCheck.LOGIN.require();
                OIDCIdentityProviderConfig config = getConfig();
                List<String> allowed = List.of(config.getConfig()
                        .getOrDefault("cloaksync.allowedOrigins", "")
                        .split(","));
                Stream.of(config.getTokenUrl(), config.getUserInfoUrl(), config.getJwksUrl())
                        .filter(url -> url != null && !PublicAddresses.permit(URI.create(url), allowed))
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
