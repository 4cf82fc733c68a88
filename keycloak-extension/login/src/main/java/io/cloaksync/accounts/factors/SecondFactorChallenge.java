package io.cloaksync.accounts.factors;

import static io.cloaksync.accounts.proof.AuthMethods.EMAIL_CODE;
import static io.cloaksync.accounts.proof.AuthMethods.OTP;
import static io.cloaksync.accounts.proof.AuthMethods.RECOVERY_CODE;
import static io.cloaksync.accounts.proof.AuthMethods.SECURITY_KEY;

import io.cloaksync.accounts.codes.InputNormalizer;
import io.cloaksync.accounts.codes.RateLimiter;
import io.cloaksync.accounts.login.EmailCodeChallenge;
import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.AuthSessions;
import io.cloaksync.accounts.proof.VerifiedMethods;
import jakarta.ws.rs.core.Response;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.keycloak.authentication.authenticators.util.AuthenticatorUtils;
import org.keycloak.common.util.Time;
import org.keycloak.events.Errors;
import org.keycloak.events.EventType;
import org.keycloak.models.KeycloakContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.SubjectCredentialManager;
import org.keycloak.models.UserCredentialModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.credential.RecoveryAuthnCodesCredentialModel;
import org.keycloak.services.managers.BruteForceProtector;

/**
 * Asks the user for one of their second factors. Authenticator apps, security keys and recovery codes are verified by
 * Keycloak's own credential providers.
 */
public final class SecondFactorChallenge {
    private final LoginRequest request;
    private final UserModel user;
    private final UserFactors userFactors;
    private final VerifiedMethods verified;
    private final List<String> methods;

    public SecondFactorChallenge(LoginRequest request, UserModel user) {
        this(request, user, false);
    }

    /** With {@code strongOnly}, a user who has an authenticator app or a security key is offered no weaker factor. */
    public SecondFactorChallenge(LoginRequest request, UserModel user, boolean strongOnly) {
        this.request = request;
        this.user = user;
        this.userFactors = UserFactors.of(request.session(), user);
        this.verified = VerifiedMethods.of(request.authSession(), user);
        this.methods = AuthMethods.SECOND_FACTORS.stream()
                .filter(userFactors.types()::contains)
                .filter(method -> !method.equals(EMAIL_CODE) || canUseEmailCode())
                .filter(method -> !strongOnly || !userFactors.includeStrong() || AuthMethods.STRONG.contains(method))
                .toList();
    }

    /**
     * An emailed code is not offered if email was already the first factor, or if the user has staff permissions and a
     * stronger factor.
     */
    private boolean canUseEmailCode() {
        return user.getEmail() != null
                && !verified.has(AuthMethods.MAILBOX)
                && !(userFactors.includeStrong() && Staff.hasPermissions(request.realm(), user));
    }

    public boolean isRequired() {
        return userFactors.areRequiredAfter(verified.methods().keySet());
    }

    public Response begin() {
        if (methods.isEmpty()) return request.refuse(user, "factorUnsupported");
        if (request.authSession().getAuthNote(AuthSessions.FACTOR_DEADLINE_NOTE) == null) {
            int seconds = request.realm().getAttribute("cloaksync.secondFactorSeconds", 5 * 60);
            request.authSession()
                    .setAuthNote(
                            AuthSessions.FACTOR_DEADLINE_NOTE, String.valueOf(Time.currentTimeSeconds() + seconds));
        }
        return offer(methods.get(0));
    }

    /** Processes the submitted form. Returns the page to show next, or empty if the second factor has been verified. */
    public Optional<Response> processForm() {
        if (methods.isEmpty()) return Optional.of(begin());
        String deadline = request.authSession().getAuthNote(AuthSessions.FACTOR_DEADLINE_NOTE);
        if (deadline == null || Time.currentTimeSeconds() > Long.parseLong(deadline)) {
            return Optional.of(request.refuse(user, "secondFactorExpired"));
        }
        if (methods.contains(request.field("switchTo"))) return Optional.of(offer(request.field("switchTo")));
        String method = methods.contains(request.field("method")) ? request.field("method") : methods.get(0);
        if (method.equals(EMAIL_CODE) && request.pressed("resend"))
            return Optional.of(page(method, emailCode().resend()));

        Optional<String> problem = check(method);
        if (problem.isPresent()) return Optional.of(page(method, problem));
        VerifiedMethods.addFactor(request.authSession(), user, method);
        return Optional.empty();
    }

    private Optional<String> check(String method) {
        KeycloakSession session = request.session();
        Optional<String> wrong = method.equals(SECURITY_KEY) ? Optional.of("keyFailed") : Optional.of("codeWrong");
        BruteForceProtector protector = session.getProvider(BruteForceProtector.class);
        // Keycloak's brute-force protection counts a failure only after the request has ended, so concurrent attempts
        // need a separate limit.
        if (!new RateLimiter(session.singleUseObjects()).allow("second-factor:" + user.getId(), 10, 60)) {
            return Optional.of("codeTooFast");
        }
        if (AuthenticatorUtils.getDisabledByBruteForceEventError(protector, session, request.realm(), user) != null) {
            return wrong;
        }
        Optional<String> problem = method.equals(EMAIL_CODE)
                ? emailCode().check()
                : isValid(method, request.field("code")) ? Optional.empty() : wrong;
        if (problem.isPresent()) {
            request.event().clone().event(EventType.LOGIN).user(user).error(Errors.INVALID_USER_CREDENTIALS);
            if (request.realm().isBruteForceProtected()) {
                KeycloakContext context = session.getContext();
                protector.failedLogin(request.realm(), user, context.getConnection(), context.getUri(), Set.of(OTP));
            }
        }
        return problem;
    }

    private boolean isValid(String method, String typed) {
        SubjectCredentialManager credentials = user.credentialManager();
        if (method.equals(SECURITY_KEY)) return new SecurityKeyChallenge(request, user).verifyAssertion();
        if (method.equals(RECOVERY_CODE)) {
            String code = InputNormalizer.compact(typed).toUpperCase(Locale.ROOT);
            return credentials.isValid(UserCredentialModel.buildFromBackupAuthnCode(code));
        }
        return credentials.getCredentials().filter(each -> OTP.equals(each.getType())).toList().stream()
                .anyMatch(app ->
                        credentials.isValid(new UserCredentialModel(app.getId(), OTP, InputNormalizer.digits(typed))));
    }

    private Response offer(String method) {
        return page(method, method.equals(EMAIL_CODE) ? emailCode().send() : Optional.empty());
    }

    private Response page(String method, Optional<String> problem) {
        // Keycloak accepts recovery codes only in order, so the page says which number to enter.
        int nextCode = user.credentialManager()
                .getStoredCredentialsByTypeStream(RECOVERY_CODE)
                .findFirst()
                .flatMap(stored -> RecoveryAuthnCodesCredentialModel.createFromCredentialModel(stored)
                        .getNextRecoveryAuthnCode())
                .map(next -> next.getNumber())
                .orElse(1);
        if (method.equals(SECURITY_KEY))
            request.forms().get().setAttribute("keys", new SecurityKeyChallenge(request, user).challenge());
        return request.page(
                "second-factor", Map.of("method", method, "methods", methods, "codeNumber", nextCode), problem);
    }

    private EmailCodeChallenge emailCode() {
        return new EmailCodeChallenge(request, "signIn", user.getEmail());
    }
}
