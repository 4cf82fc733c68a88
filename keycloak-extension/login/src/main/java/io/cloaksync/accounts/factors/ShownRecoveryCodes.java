package io.cloaksync.accounts.factors;

import static org.keycloak.authentication.authenticators.browser.RecoveryAuthnCodesFormAuthenticator.GENERATED_AT_NOTE;
import static org.keycloak.authentication.authenticators.browser.RecoveryAuthnCodesFormAuthenticator.GENERATED_RECOVERY_AUTHN_CODES_NOTE;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * The recovery codes that the user has already been shown, so that they can be shown again. Keycloak generates new
 * codes each time it renders their page, so a reload would invalidate the codes that the user has just written down.
 */
public record ShownRecoveryCodes(String codes, String generatedAt) {
    public static Optional<ShownRecoveryCodes> in(AuthenticationSessionModel authSession) {
        return Optional.ofNullable(authSession.getAuthNote(GENERATED_RECOVERY_AUTHN_CODES_NOTE))
                .map(codes -> new ShownRecoveryCodes(codes, authSession.getAuthNote(GENERATED_AT_NOTE)));
    }

    public void restore(AuthenticationSessionModel authSession, Map<String, Object> page) {
        authSession.setAuthNote(GENERATED_RECOVERY_AUTHN_CODES_NOTE, codes);
        authSession.setAuthNote(GENERATED_AT_NOTE, generatedAt);
        page.put(
                "recoveryAuthnCodesConfigBean",
                Map.of(
                        "generatedRecoveryAuthnCodesList", List.of(codes.split(",")),
                        "generatedRecoveryAuthnCodesAsString", codes,
                        "generatedAt", generatedAt));
    }
}
