package io.cloaksync.accounts.factors;

import static io.cloaksync.accounts.proof.Methods.APP;
import static io.cloaksync.accounts.proof.Methods.EMAIL_CODE;
import static io.cloaksync.accounts.proof.Methods.RECOVERY_CODE;
import static io.cloaksync.accounts.proof.Methods.SECURITY_KEY;

import io.cloaksync.accounts.codes.Limits;
import io.cloaksync.accounts.codes.Typed;
import io.cloaksync.accounts.login.EmailCode;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.login.Visit;
import io.cloaksync.accounts.proof.Attempts;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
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

/** The step that asks for one of the factors that a user has. Keycloak's own providers check apps, keys and recovery codes. */
public final class SecondFactor {
    private final Visit visit;
    private final UserModel user;
    private final Factors held;
    private final Evidence shown;
    private final List<String> methods;

    public SecondFactor(Visit visit, UserModel user) {
        this(visit, user, false);
    }

    /** With `strongOnly`, somebody who has an app or a security key is offered nothing weaker. */
    public SecondFactor(Visit visit, UserModel user, boolean strongOnly) {
        this.visit = visit;
        this.user = user;
        this.held = Factors.of(visit.session(), user);
        this.shown = Evidence.of(visit.attempt(), user);
        this.methods = Methods.SECOND_FACTORS.stream()
                .filter(held.types()::contains)
                .filter(method -> !method.equals(EMAIL_CODE) || emailCounts())
                .filter(method -> !strongOnly || !held.includeStrong() || Methods.STRONG.contains(method))
                .toList();
    }

    /** Not after the mailbox has served as the first factor. */
    private boolean emailCounts() {
        return user.getEmail() != null
                && !shown.has(Methods.MAILBOX)
                && !(held.includeStrong() && Staff.hasPermissions(visit.realm(), user));
    }

    public boolean isOwed() {
        return held.areOwedAfter(shown.methods().keySet());
    }

    public Response begin() {
        if (methods.isEmpty()) return visit.refuse(user, "factorUnsupported");
        if (visit.attempt().getAuthNote(Attempts.FACTOR_DEADLINE) == null) {
            int seconds = visit.realm().getAttribute("cloaksync.secondFactorSeconds", 5 * 60);
            visit.attempt().setAuthNote(Attempts.FACTOR_DEADLINE, String.valueOf(Time.currentTimeSeconds() + seconds));
        }
        return offer(methods.get(0));
    }

    /** The page to show; none means that the step has passed. */
    public Optional<Response> answer() {
        if (methods.isEmpty()) return Optional.of(begin());
        String deadline = visit.attempt().getAuthNote(Attempts.FACTOR_DEADLINE);
        if (deadline == null || Time.currentTimeSeconds() > Long.parseLong(deadline)) {
            return Optional.of(visit.refuse(user, "secondFactorExpired"));
        }
        if (methods.contains(visit.field("switchTo"))) return Optional.of(offer(visit.field("switchTo")));
        String method = methods.contains(visit.field("method")) ? visit.field("method") : methods.get(0);
        if (method.equals(EMAIL_CODE) && visit.pressed("resend"))
            return Optional.of(page(method, emailCode().resend()));

        Optional<String> problem = check(method);
        if (problem.isPresent()) return Optional.of(page(method, problem));
        Evidence.addFactor(visit.attempt(), user, method);
        return Optional.empty();
    }

    private Optional<String> check(String method) {
        KeycloakSession session = visit.session();
        Optional<String> wrong = method.equals(SECURITY_KEY) ? Optional.of("keyFailed") : Optional.of("codeWrong");
        BruteForceProtector protector = session.getProvider(BruteForceProtector.class);
        // Keycloak counts failures after the request, so attempts that come at once need a limit of their own.
        if (!new Limits(session.singleUseObjects()).allow("second-factor:" + user.getId(), 10, 60)) {
            return Optional.of("codeTooFast");
        }
        if (AuthenticatorUtils.getDisabledByBruteForceEventError(protector, session, visit.realm(), user) != null) {
            return wrong;
        }
        Optional<String> problem = method.equals(EMAIL_CODE)
                ? emailCode().check()
                : isValid(method, visit.field("code")) ? Optional.empty() : wrong;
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
        if (method.equals(SECURITY_KEY)) return new SecurityKeys(visit, user).isAnswered();
        if (method.equals(RECOVERY_CODE)) {
            String code = Typed.compact(typed).toUpperCase(Locale.ROOT);
            return credentials.isValid(UserCredentialModel.buildFromBackupAuthnCode(code));
        }
        return credentials.getCredentials().filter(each -> APP.equals(each.getType())).toList().stream()
                .anyMatch(app -> credentials.isValid(new UserCredentialModel(app.getId(), APP, Typed.digits(typed))));
    }

    private Response offer(String method) {
        return page(method, method.equals(EMAIL_CODE) ? emailCode().send() : Optional.empty());
    }

    private Response page(String method, Optional<String> problem) {
        // Keycloak takes recovery codes in their order.
        int nextCode = user.credentialManager()
                .getStoredCredentialsByTypeStream(RECOVERY_CODE)
                .findFirst()
                .flatMap(stored -> RecoveryAuthnCodesCredentialModel.createFromCredentialModel(stored)
                        .getNextRecoveryAuthnCode())
                .map(next -> next.getNumber())
                .orElse(1);
        if (method.equals(SECURITY_KEY))
            visit.forms().get().setAttribute("keys", new SecurityKeys(visit, user).challenge());
        return visit.page(
                "second-factor", Map.of("method", method, "methods", methods, "codeNumber", nextCode), problem);
    }

    private EmailCode emailCode() {
        return new EmailCode(visit, "signIn", user.getEmail());
    }
}
