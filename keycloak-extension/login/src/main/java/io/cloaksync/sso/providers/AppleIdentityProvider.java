package io.cloaksync.sso.providers;

import com.fasterxml.jackson.databind.JsonNode;
import io.cloaksync.accounts.start.LoginCheck;
import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.FormParam;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import jakarta.ws.rs.core.UriBuilder;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import java.util.Map;
import java.util.Objects;
import org.keycloak.broker.oidc.OIDCIdentityProvider;
import org.keycloak.broker.oidc.OIDCIdentityProviderConfig;
import org.keycloak.broker.oidc.OIDCIdentityProviderFactory;
import org.keycloak.broker.provider.AuthenticationRequest;
import org.keycloak.broker.provider.BrokeredIdentityContext;
import org.keycloak.broker.provider.IdentityBrokerException;
import org.keycloak.common.util.Time;
import org.keycloak.crypto.Algorithm;
import org.keycloak.crypto.ECDSASignatureSignerContext;
import org.keycloak.crypto.KeyType;
import org.keycloak.crypto.KeyWrapper;
import org.keycloak.events.EventBuilder;
import org.keycloak.http.HttpRequest;
import org.keycloak.http.simple.SimpleHttp;
import org.keycloak.http.simple.SimpleHttpRequest;
import org.keycloak.jose.jws.JWSBuilder;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.representations.AccessTokenResponse;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.util.JsonSerialization;

/**
 * Sign in with Apple. It differs from standard OIDC in four ways: the callback is a POST, the client secret is a signed
 * JWT, the user's name is sent only once, and the token must be revoked when the link is removed.
 */
public final class AppleIdentityProvider extends OIDCIdentityProvider {
    static final String ID = "cloaksync-apple";

    private static final int CLIENT_SECRET_SECONDS = 300;
    private static final int NAME_CACHE_SECONDS = 7 * 24 * 3600;

    public static final class Factory extends OIDCIdentityProviderFactory {
        @Override
        public String getId() {
            return ID;
        }

        @Override
        public String getName() {
            return "Apple";
        }

        @Override
        public OIDCIdentityProvider create(KeycloakSession session, IdentityProviderModel model) {
            return new AppleIdentityProvider(session, new OIDCIdentityProviderConfig(model));
        }
    }

    public static final class Callback extends OIDCEndpoint {
        Callback(
                AuthenticationCallback callback, RealmModel realm, EventBuilder event, AppleIdentityProvider provider) {
            super(callback, realm, event, provider);
        }

        @POST
        @Consumes(MediaType.APPLICATION_FORM_URLENCODED)
        public Response receive(
                @FormParam("state") String state, @FormParam("code") String code, @FormParam("error") String error) {
            return authResponse(state, code, "user_cancelled_authorize".equals(error) ? "access_denied" : error, null);
        }
    }

    AppleIdentityProvider(KeycloakSession session, OIDCIdentityProviderConfig config) {
        super(HttpDeadline.wrap(session), config);
        // Makes Keycloak store Apple's token, which this class encrypts, with the federated identity, so that it can be
        // revoked later. Only the in-memory copy of the config changes. Keycloak's endpoint for retrieving stored
        // tokens reads the saved config, where the option is off, and so never returns the token.
        config.setStoreToken(true);
    }

    @Override
    public Object callback(RealmModel realm, AuthenticationCallback callback, EventBuilder event) {
        LoginCheck.LOGIN.require();
        return new Callback(callback, realm, event, this);
    }

    @Override
    protected UriBuilder createAuthorizationUrl(AuthenticationRequest request) {
        return super.createAuthorizationUrl(request)
                .replaceQueryParam("prompt")
                // Safari's native Apple sign-in sheet does not decode "+" as a space.
                .replaceQueryParam("scope", getConfig().getDefaultScope().replace(" ", "%20"))
                .queryParam("response_mode", "form_post");
    }

    /** Signs a new client secret for each request, so that it never has to be renewed by hand. */
    @Override
    public SimpleHttpRequest authenticateTokenRequest(SimpleHttpRequest request) {
        OIDCIdentityProviderConfig config = getConfig();
        var key = new KeyWrapper();
        key.setAlgorithm(Algorithm.ES256);
        key.setType(KeyType.EC);
        key.setKid(config.getConfig().get("keyId"));
        key.setPrivateKey(readKey(config.getClientSecret()));
        long now = Time.currentTimeSeconds();
        var claims = Map.of(
                "iss",
                config.getConfig().get("teamId"),
                "sub",
                config.getClientId(),
                "aud",
                config.getIssuer(),
                "iat",
                now,
                "exp",
                now + CLIENT_SECRET_SECONDS);
        String secret = new JWSBuilder().jsonContent(claims).sign(new ECDSASignatureSignerContext(key));
        return request.param("client_id", config.getClientId()).param("client_secret", secret);
    }

    private static PrivateKey readKey(String p8) {
        byte[] der = Base64.getMimeDecoder().decode(p8.replace("\\n", "").replaceAll("-----[A-Z ]+-----", ""));
        try {
            return KeyFactory.getInstance("EC").generatePrivate(new PKCS8EncodedKeySpec(der));
        } catch (GeneralSecurityException e) {
            throw new IdentityBrokerException("Apple's .p8 key cannot be read", e);
        }
    }

    /**
     * Apple sends the name only at the first authorisation. It is cached for a week, in case the user is told that they
     * have no account and registers later.
     */
    @Override
    public BrokeredIdentityContext getFederatedIdentity(String response) {
        BrokeredIdentityContext identity = super.getFederatedIdentity(response);
        storeEncryptedToken(identity);
        String key = "cloaksync:apple-name:" + getConfig().getInternalId() + ":" + identity.getId();
        Map<String, String> name = postedName();
        if (name == null) name = session.singleUseObjects().get(key);
        else session.singleUseObjects().put(key, NAME_CACHE_SECONDS, name);
        if (name != null) {
            identity.setFirstName(name.get("first"));
            identity.setLastName(name.get("last"));
        }
        return identity;
    }

    private void storeEncryptedToken(BrokeredIdentityContext identity) {
        var tokens = (AccessTokenResponse) identity.getContextData().remove(FEDERATED_ACCESS_TOKEN_RESPONSE);
        String token = Objects.requireNonNullElse(tokens.getRefreshToken(), tokens.getToken());
        identity.setToken(new TokenCipher(session, session.getContext().getRealm()).seal(token));
    }

    /** Does nothing, because the inherited method would store the tokens unencrypted in user session notes. */
    @Override
    public void authenticationFinished(AuthenticationSessionModel authSession, BrokeredIdentityContext identity) {}

    /** Apple also responds with 200 if the token is already invalid. */
    void revoke(String refreshToken) throws IOException {
        SimpleHttpRequest request = SimpleHttp.create(session)
                .doPost(getConfig().getTokenUrl().replaceFirst("token$", "revoke"))
                .param("token", refreshToken)
                .param("token_type_hint", "refresh_token");
        int status = authenticateTokenRequest(request).asStatus();
        if (status != 200) throw new IOException("Apple answered " + status);
    }

    /** Reads the name from the posted `user` field. The field is not signed, so the email in it is ignored. */
    private Map<String, String> postedName() {
        HttpRequest request = session.getContext().getHttpRequest();
        String user = request.getHttpMethod().equals("POST")
                ? request.getDecodedFormParameters().getFirst("user")
                : null;
        try {
            JsonNode name = user == null
                    ? null
                    : JsonSerialization.mapper.readTree(user).get("name");
            return name == null
                    ? null
                    : Map.of(
                            "first",
                            name.path("firstName").asText(),
                            "last",
                            name.path("lastName").asText());
        } catch (IOException notJson) {
            return null;
        }
    }
}
