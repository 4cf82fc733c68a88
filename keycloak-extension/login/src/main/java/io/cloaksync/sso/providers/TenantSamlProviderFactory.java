package io.cloaksync.sso.providers;

import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.accounts.tenants.Tenant;
import jakarta.ws.rs.core.Response;
import java.net.URI;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.util.Base64;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.keycloak.Config;
import org.keycloak.broker.provider.AuthenticationRequest;
import org.keycloak.broker.provider.IdentityBrokerException;
import org.keycloak.broker.saml.SAMLEndpoint;
import org.keycloak.broker.saml.SAMLIdentityProvider;
import org.keycloak.broker.saml.SAMLIdentityProviderConfig;
import org.keycloak.broker.saml.SAMLIdentityProviderFactory;
import org.keycloak.common.util.PemUtils;
import org.keycloak.events.EventBuilder;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.saml.validators.DestinationValidator;

/**
 * Overrides Keycloak's SAML identity provider. For a tenant's provider, it also handles IdP-initiated sign-in (the user
 * opens our app from the provider's portal), and signs requests with a key that belongs to that provider alone.
 */
public final class TenantSamlProviderFactory extends SAMLIdentityProviderFactory {
    private static final String RSA_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256";

    private DestinationValidator destinations;

    @Override
    public int order() {
        return 1;
    }

    @Override
    public void init(Config.Scope config) {
        super.init(config);
        destinations = DestinationValidator.forProtocolMap(config.getArray("knownProtocols"));
    }

    @Override
    public SAMLIdentityProvider create(KeycloakSession keycloak, IdentityProviderModel model) {
        if (!LoginCheck.LOGIN.passed() || !Tenant.isTenantProvider(model)) return super.create(keycloak, model);
        return new SAMLIdentityProvider(keycloak, new SAMLIdentityProviderConfig(model), destinations) {
            @Override
            public Object callback(RealmModel realm, AuthenticationCallback callback, EventBuilder event) {
                return new TenantSamlEndpoint(
                        new SAMLEndpoint(session, this, getConfig(), callback, destinations), getConfig());
            }

            @Override
            public Response performLogin(AuthenticationRequest request) {
                Response unsigned = super.performLogin(request);
                // The private key is stored as "clientSecret", because Keycloak masks that config entry in its admin
                // API.
                String key = getConfig().getConfig().get("clientSecret");
                if (key == null || unsigned.getLocation() == null) return unsigned;
                return Response.fromResponse(unsigned)
                        .location(signed(unsigned.getLocation(), key))
                        .build();
            }
        };
    }

    /**
     * Signs the redirect with the provider's own key. Keycloak would use the realm's key, but that key is rotated, and
     * identity providers would not pick up the new certificate.
     */
    private static URI signed(URI redirect, String key) {
        String algorithm = "&SigAlg=" + URLEncoder.encode(RSA_SHA256, StandardCharsets.UTF_8);
        String signedQuery = Stream.of("SAMLRequest=", "RelayState=")
                .flatMap(name -> Stream.of(redirect.getRawQuery().split("&")).filter(part -> part.startsWith(name)))
                .collect(Collectors.joining("&", "", algorithm));
        try {
            var signer = java.security.Signature.getInstance("SHA256withRSA");
            signer.initSign(PemUtils.decodePrivateKey(key));
            signer.update(signedQuery.getBytes(StandardCharsets.UTF_8));
            String signature = Base64.getEncoder().encodeToString(signer.sign());
            return URI.create(
                    redirect + algorithm + "&Signature=" + URLEncoder.encode(signature, StandardCharsets.UTF_8));
        } catch (GeneralSecurityException e) {
            throw new IdentityBrokerException("A request could not be signed", e);
        }
    }
}
