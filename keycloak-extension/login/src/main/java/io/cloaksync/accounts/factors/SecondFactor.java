package io.cloaksync.login;

import io.cloaksync.codes.Limits;
import io.cloaksync.codes.Typed;
import jakarta.ws.rs.core.Response;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.authentication.authenticators.util.AuthenticatorUtils;
import org.keycloak.common.util.Time;
import org.keycloak.events.Errors;
import org.keycloak.events.EventType;
import org.keycloak.models.KeycloakContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.SubjectCredentialManager;
import org.keycloak.models.UserCredentialModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.credential.OTPCredentialModel;
import org.keycloak.models.credential.RecoveryAuthnCodesCredentialModel;
import org.keycloak.models.credential.WebAuthnCredentialModel;
import org.keycloak.services.managers.BruteForceProtector;
import org.keycloak.sessions.AuthenticationSessionModel;

/** The step that asks for one of the factors that a user has. Keycloak's own providers check apps and recovery codes. */
public final class SecondFactor {
    public static final String EMAIL = "email-code";
    /** When an authenticator app or a passkey was last used. A mapper puts it in tokens. */
    public static final String STRONG_AUTH_TIME = "cloaksync.strongAuthTime";

    private static final String PASSED = "cloaksync.secondFactor";
    private static final String DEADLINE = "cloaksync.secondFactorDeadline";
    private static final String APP = OTPCredentialModel.TYPE;
    private static final String RECOVERY = RecoveryAuthnCodesCredentialModel.TYPE;

    private final Visit visit;
    private final UserModel user;
    private final List<String> methods;

    public SecondFactor(Visit visit, UserModel user) {
        this.visit = visit;
        this.user = user;
        boolean emailCounts = user.getEmail() != null && !(Staff.includes(visit.realm(), user) && has(user, APP));
        boolean inUse = has(user, APP) || (emailCounts && has(user, EMAIL));
        // A reset has just used the mailbox, so that is no second factor then.
        boolean emailOffered = emailCounts && !ResetPassword.provedMailbox(visit.attempt());
        boolean anyAsked = has(user, APP) || (inUse && emailOffered) || (inUse && has(user, RECOVERY));
        this.methods = !anyAsked
                ? List.of()
                : Stream.of(APP, EMAIL, RECOVERY)
                        .filter(method -> has(user, method) && (emailOffered || !method.equals(EMAIL)))
                        .toList();
    }

    public static boolean has(UserModel user, String type) {
        return user.credentialManager()
                .getStoredCredentialsByTypeStream(type)
                .findAny()
                .isPresent();
    }

    public static boolean usedPasskey(AuthenticationSessionModel attempt) {
        return AuthenticatorUtil.getAuthnCredentials(attempt).contains(WebAuthnCredentialModel.TYPE_PASSWORDLESS);
    }

    /** For an attempt that has already shown it in another way. */
    public static void markPassed(AuthenticationSessionModel attempt, UserModel user, boolean strong) {
        attempt.setAuthNote(PASSED, user.getId());
        if (strong) attempt.setUserSessionNote(STRONG_AUTH_TIME, String.valueOf(Time.currentTimeSeconds()));
    }

    public boolean isOwed() {
        return !methods.isEmpty() && !user.getId().equals(visit.attempt().getAuthNote(PASSED));
    }

    public Response begin() {
        if (visit.attempt().getAuthNote(DEADLINE) == null) {
            int seconds = visit.realm().getAttribute("cloaksync.secondFactorSeconds", 5 * 60);
            visit.attempt().setAuthNote(DEADLINE, String.valueOf(Time.currentTimeSeconds() + seconds));
        }
        return offer(methods.get(0));
    }

    /** The page to show; none means that the step has passed. */
    public Optional<Response> answer() {
        String deadline = visit.attempt().getAuthNote(DEADLINE);
        if (deadline == null || Time.currentTimeSeconds() > Long.parseLong(deadline)) {
            return Optional.of(visit.refuse(user, "secondFactorExpired"));
        }
        if (methods.contains(visit.field("switchTo"))) return Optional.of(offer(visit.field("switchTo")));
        String method = methods.contains(visit.field("method")) ? visit.field("method") : methods.get(0);
        if (method.equals(EMAIL) && visit.pressed("resend"))
            return Optional.of(page(method, emailCode().resend()));

        Optional<String> problem = check(method);
        if (problem.isPresent()) return Optional.of(page(method, problem));
        markPassed(visit.attempt(), user, method.equals(APP));
        return Optional.empty();
    }

    private Optional<String> check(String method) {
        KeycloakSession session = visit.session();
        BruteForceProtector protector = session.getProvider(BruteForceProtector.class);
        // Keycloak counts failures after the request, so attempts that come at once need a limit of their own.
        if (!new Limits(session.singleUseObjects()).allow("second-factor:" + user.getId(), 10, 60)) {
            return Optional.of("codeTooFast");
        }
        if (AuthenticatorUtils.getDisabledByBruteForceEventError(protector, session, visit.realm(), user) != null) {
            return Optional.of("codeWrong");
        }
        Optional<String> problem = method.equals(EMAIL)
                ? emailCode().check()
                : isValid(method, visit.field("code")) ? Optional.empty() : Optional.of("codeWrong");
        if (problem.isPresent()) {
            visit.event().clone().event(EventType.LOGIN).user(user).error(Errors.INVALID_USER_CREDENTIALS);
            if (visit.realm().isBruteForceProtected()) {
                KeycloakContext context = session.getContext();
                protector.failedLogin(visit.realm(), user, context.getConnection(), context.getUri(), Set.of(APP));
            }
        }
        return problem;
    }

    private boolean isValid(String method, String typed) {
        SubjectCredentialManager credentials = user.credentialManager();
        if (method.equals(RECOVERY)) {
            String code = Typed.compact(typed).toUpperCase(Locale.ROOT);
            return credentials.isValid(UserCredentialModel.buildFromBackupAuthnCode(code));
        }
        return credentials.getStoredCredentialsByTypeStream(APP).toList().stream()
                .anyMatch(app -> credentials.isValid(new UserCredentialModel(app.getId(), APP, Typed.digits(typed))));
    }

    private Response offer(String method) {
        return page(method, method.equals(EMAIL) ? emailCode().send() : Optional.empty());
    }

    private Response page(String method, Optional<String> problem) {
        // Keycloak takes recovery codes in their order.
        int nextCode = user.credentialManager()
                .getStoredCredentialsByTypeStream(RECOVERY)
                .findFirst()
                .flatMap(stored -> RecoveryAuthnCodesCredentialModel.createFromCredentialModel(stored)
                        .getNextRecoveryAuthnCode())
                .map(next -> next.getNumber())
                .orElse(1);
        return visit.page(
                "second-factor", Map.of("method", method, "methods", methods, "codeNumber", nextCode), problem);
    }

    private EmailCode emailCode() {
        return new EmailCode(visit, "signIn", user.getEmail());
    }
}
