package io.cloaksync.accounts.factors;

import com.webauthn4j.data.AuthenticationRequest;
import com.webauthn4j.data.client.Origin;
import com.webauthn4j.data.client.challenge.DefaultChallenge;
import com.webauthn4j.server.ServerProperty;
import com.webauthn4j.util.exception.WebAuthnException;
import io.cloaksync.accounts.login.Visit;
import io.cloaksync.accounts.proof.Methods;
import java.net.URI;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import org.keycloak.WebAuthnConstants;
import org.keycloak.common.util.Base64Url;
import org.keycloak.common.util.UriUtils;
import org.keycloak.credential.WebAuthnCredentialModelInput;
import org.keycloak.credential.WebAuthnCredentialModelInput.KeycloakWebAuthnAuthenticationParameters;
import org.keycloak.models.Constants;
import org.keycloak.models.UserModel;
import org.keycloak.models.WebAuthnPolicy;
import org.keycloak.models.credential.WebAuthnCredentialModel;
import org.keycloak.utils.StringUtil;

/** WebAuthn as a second factor. Keycloak checks the signature; its own step for this cannot run in a required action. */
record SecurityKeys(Visit visit, UserModel user) {
    private static final String CHALLENGE = "cloaksync.keyChallenge";

    /** What the page needs to ask the browser for one of the user's keys. */
    Map<String, Object> challenge() {
        String challenge = Base64Url.encode(new DefaultChallenge().getValue());
        visit.attempt().setAuthNote(CHALLENGE, challenge);
        List<String> ids = user.credentialManager()
                .getStoredCredentialsByTypeStream(Methods.SECURITY_KEY)
                .map(WebAuthnCredentialModel::createFromCredentialModel)
                .map(key -> Base64Url.encodeBase64ToBase64Url(
                        key.getWebAuthnCredentialData().getCredentialId()))
                .toList();
        return Map.of("challenge", challenge, "rpId", relyingParty(), "ids", ids, "verify", mustVerifyUser());
    }

    /** A challenge is answered once. */
    @SuppressWarnings("deprecation") // Keycloak reads the origin from a field that the newer builder leaves empty.
    boolean isAnswered() {
        String challenge = visit.attempt().getAuthNote(CHALLENGE);
        visit.attempt().removeAuthNote(CHALLENGE);
        if (challenge == null) return false;
        try {
            var server = new ServerProperty(
                    new Origin(UriUtils.getOrigin(base())), relyingParty(), new DefaultChallenge(challenge));
            var answer = new WebAuthnCredentialModelInput(Methods.SECURITY_KEY);
            answer.setAuthenticationParameters(new KeycloakWebAuthnAuthenticationParameters(server, mustVerifyUser()));
            answer.setAuthenticationRequest(new AuthenticationRequest(
                    bytes(WebAuthnConstants.CREDENTIAL_ID),
                    bytes(WebAuthnConstants.AUTHENTICATOR_DATA),
                    bytes(WebAuthnConstants.CLIENT_DATA_JSON),
                    bytes(WebAuthnConstants.SIGNATURE)));
            return user.credentialManager().isValid(answer);
        } catch (WebAuthnException | IllegalArgumentException wrong) {
            return false;
        }
    }

    private byte[] bytes(String field) {
        return Base64.getUrlDecoder().decode(visit.field(field));
    }

    private boolean mustVerifyUser() {
        return Constants.WEBAUTHN_POLICY_OPTION_REQUIRED.equals(policy().getUserVerificationRequirement());
    }

    private String relyingParty() {
        return StringUtil.isBlank(policy().getRpId()) ? base().getHost() : policy().getRpId();
    }

    private WebAuthnPolicy policy() {
        return visit.realm().getWebAuthnPolicy();
    }

    private URI base() {
        return visit.session().getContext().getUri().getBaseUri();
    }
}
