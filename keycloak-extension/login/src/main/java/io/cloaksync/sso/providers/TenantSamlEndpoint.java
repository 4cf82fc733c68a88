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

/** Passes on the answers to our own requests. One that nobody asked for, as a tile sends, is not read: it starts a sign-in. */
public final class TenantSamlEndpoint {
    /** Keycloak's has the attempt's code, tab and client, with dots between them. A tile's is absent, or its admin's choice. */
    private static final Pattern OUR_STATE = Pattern.compile("[\\w-]{20,}\\.[\\w-]+\\..+");

    private final SAMLEndpoint keycloaks;
    private final String startUrl;

    TenantSamlEndpoint(SAMLEndpoint keycloaks, IdentityProviderModel provider) {
        this.keycloaks = keycloaks;
        this.startUrl = provider.getConfig().get("cloaksync.startUrl");
    }

    @POST
    @Consumes(MediaType.APPLICATION_FORM_URLENCODED)
    public Response post(
            @FormParam("SAMLRequest") String request,
            @FormParam("SAMLResponse") String response,
            @FormParam("SAMLart") String artifact,
            @FormParam("RelayState") String state) {
        return startUrl != null && isUnasked(response, state)
                ? Response.seeOther(URI.create(startUrl)).build()
                : keycloaks.postBinding(request, response, artifact, state);
    }

    @GET
    public Response get(
            @QueryParam("SAMLRequest") String request,
            @QueryParam("SAMLResponse") String response,
            @QueryParam("SAMLart") String artifact,
            @QueryParam("RelayState") String state) {
        return keycloaks.redirectBinding(request, response, artifact, state);
    }

    @GET
    @Path("descriptor")
    public Response descriptor() {
        return keycloaks.getSPDescriptor();
    }

    /** By both signs, or a provider that loses our RelayState would be sent round for ever. */
    private static boolean isUnasked(String response, String state) {
        if (response == null || (state != null && OUR_STATE.matcher(state).matches())) return false;
        try {
            return !new String(Base64.getMimeDecoder().decode(response), StandardCharsets.UTF_8)
                    .matches("(?s).*InResponseTo=[\"'][^\"'].*");
        } catch (IllegalArgumentException notBase64) {
            return false;
        }
    }
}
