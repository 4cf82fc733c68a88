package io.cloaksync.sso.providers;

import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.FormParam;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.regex.Pattern;
import org.keycloak.broker.saml.SAMLEndpoint;
import org.keycloak.models.IdentityProviderModel;

/**
 * The SAML callback of a tenant's identity provider. A response to one of our own requests is passed on to Keycloak. An
 * unsolicited response, which the provider sends when a user opens our app from the provider's portal, is not
 * processed. The browser is redirected to start a new sign-in instead.
 */
public final class TenantSamlEndpoint {
    /**
     * Matches Keycloak's RelayState: the session code, tab id and client, separated by dots. In an unsolicited response
     * the RelayState is missing, or is whatever the provider's admin has configured.
     */
    private static final Pattern KEYCLOAK_RELAY_STATE = Pattern.compile("[\\w-]{20,}\\.[\\w-]+\\..+");

    private final SAMLEndpoint delegate;
    private final String startUrl;

    TenantSamlEndpoint(SAMLEndpoint delegate, IdentityProviderModel provider) {
        this.delegate = delegate;
        this.startUrl = provider.getConfig().get("cloaksync.startUrl");
    }

    @POST
    @Consumes(MediaType.APPLICATION_FORM_URLENCODED)
    public Response post(
            @FormParam("SAMLRequest") String request,
            @FormParam("SAMLResponse") String response,
            @FormParam("SAMLart") String artifact,
            @FormParam("RelayState") String state) {
        return startUrl != null && isUnsolicited(response, state)
                ? Response.seeOther(URI.create(startUrl)).build()
                : delegate.postBinding(request, response, artifact, state);
    }

    @GET
    public Response get(
            @QueryParam("SAMLRequest") String request,
            @QueryParam("SAMLResponse") String response,
            @QueryParam("SAMLart") String artifact,
            @QueryParam("RelayState") String state) {
        return delegate.redirectBinding(request, response, artifact, state);
    }

    @GET
    @Path("descriptor")
    public Response descriptor() {
        return delegate.getSPDescriptor();
    }

    /**
     * A response is unsolicited only if it has neither our RelayState nor an InResponseTo. With the first test alone, a
     * provider that drops the RelayState would cause an endless redirect loop.
     */
    private static boolean isUnsolicited(String response, String state) {
        if (response == null
                || (state != null && KEYCLOAK_RELAY_STATE.matcher(state).matches())) return false;
        try {
            return !new String(Base64.getMimeDecoder().decode(response), StandardCharsets.UTF_8)
                    .matches("(?s).*InResponseTo=[\"'][^\"'].*");
        } catch (IllegalArgumentException notBase64) {
            return false;
        }
    }
}
