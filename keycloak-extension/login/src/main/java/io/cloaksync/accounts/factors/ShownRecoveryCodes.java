package io.cloaksync.accounts.factors;

import static org.keycloak.authentication.authenticators.browser.RecoveryAuthnCodesFormAuthenticator.GENERATED_AT_NOTE;
import static org.keycloak.authentication.authenticators.browser.RecoveryAuthnCodesFormAuthenticator.GENERATED_RECOVERY_AUTHN_CODES_NOTE;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.keycloak.sessions.AuthenticationSessionModel;

/** Keycloak makes new codes each time it draws their page, so a reload would void those that were just written down. */
public record ShownRecoveryCodes(String codes, String generatedAt) {
    public static Optional<ShownRecoveryCodes> in(AuthenticationSessionModel attempt) {
        return Optional.ofNullable(attempt.getAuthNote(GENERATED_RECOVERY_AUTHN_CODES_NOTE))
                .map(codes -> new ShownRecoveryCodes(codes, attempt.getAuthNote(GENERATED_AT_NOTE)));
    }

    public void restore(AuthenticationSessionModel attempt, Map<String, Object> page) {
        attempt.setAuthNote(GENERATED_RECOVERY_AUTHN_CODES_NOTE, codes);
        attempt.setAuthNote(GENERATED_AT_NOTE, generatedAt);
        page.put(
                "recoveryAuthnCodesConfigBean",
                Map.of(
                        "generatedRecoveryAuthnCodesList", List.of(codes.split(",")),
                        "generatedRecoveryAuthnCodesAsString", codes,
                        "generatedAt", generatedAt));
    }
}
