package io.cloaksync.accounts.factors;

import com.webauthn4j.data.AuthenticationRequest;
import com.webauthn4j.data.client.Origin;
import com.webauthn4j.data.client.challenge.DefaultChallenge;
import com.webauthn4j.server.ServerProperty;
import com.webauthn4j.util.exception.WebAuthnException;
import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.proof.AuthMethods;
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

/**
 * Uses WebAuthn as a second factor. Keycloak's WebAuthn authenticator cannot run inside a required action, so this
 * class issues the challenge itself, and has Keycloak verify the signature.
 */
record SecurityKeyChallenge(LoginRequest request, UserModel user) {
    private static final String CHALLENGE_NOTE = "cloaksync.keyChallenge";

    /** Creates a challenge, and returns the options with which the page asks the browser for one of the user's keys. */
    Map<String, Object> challenge() {
        String challenge = Base64Url.encode(new DefaultChallenge().getValue());
        request.authSession().setAuthNote(CHALLENGE_NOTE, challenge);
        List<String> ids = user.credentialManager()
                .getStoredCredentialsByTypeStream(AuthMethods.SECURITY_KEY)
                .map(WebAuthnCredentialModel::createFromCredentialModel)
                .map(key -> Base64Url.encodeBase64ToBase64Url(
                        key.getWebAuthnCredentialData().getCredentialId()))
                .toList();
        return Map.of("challenge", challenge, "rpId", relyingParty(), "ids", ids, "verify", mustVerifyUser());
    }

    /** Verifies the submitted WebAuthn assertion. The challenge is removed first, so that it can be used only once. */
    @SuppressWarnings("deprecation") // Keycloak reads the origin from a field that the newer builder leaves empty.
    boolean verifyAssertion() {
        String challenge = request.authSession().getAuthNote(CHALLENGE_NOTE);
        request.authSession().removeAuthNote(CHALLENGE_NOTE);
        if (challenge == null) return false;
        try {
            var server = new ServerProperty(
                    new Origin(UriUtils.getOrigin(baseUri())), relyingParty(), new DefaultChallenge(challenge));
            var assertion = new WebAuthnCredentialModelInput(AuthMethods.SECURITY_KEY);
            assertion.setAuthenticationParameters(
                    new KeycloakWebAuthnAuthenticationParameters(server, mustVerifyUser()));
            assertion.setAuthenticationRequest(new AuthenticationRequest(
                    bytes(WebAuthnConstants.CREDENTIAL_ID),
                    bytes(WebAuthnConstants.AUTHENTICATOR_DATA),
                    bytes(WebAuthnConstants.CLIENT_DATA_JSON),
                    bytes(WebAuthnConstants.SIGNATURE)));
            return user.credentialManager().isValid(assertion);
        } catch (WebAuthnException | IllegalArgumentException wrong) {
            return false;
        }
    }

    private byte[] bytes(String field) {
        return Base64.getUrlDecoder().decode(request.field(field));
    }

    private boolean mustVerifyUser() {
        return Constants.WEBAUTHN_POLICY_OPTION_REQUIRED.equals(policy().getUserVerificationRequirement());
    }

    private String relyingParty() {
        return StringUtil.isBlank(policy().getRpId()) ? baseUri().getHost() : policy().getRpId();
    }

    private WebAuthnPolicy policy() {
        return request.realm().getWebAuthnPolicy();
    }

    private URI baseUri() {
        return request.session().getContext().getUri().getBaseUri();
    }
}
