package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.AuthSessions;
import io.cloaksync.accounts.proof.VerifiedMethods;
import io.cloaksync.accounts.tenants.Tenant;
import jakarta.ws.rs.core.Response;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.common.util.Time;
import org.keycloak.constants.AdapterConstants;
import org.keycloak.credential.CredentialModel;
import org.keycloak.events.Details;
import org.keycloak.events.EventType;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.credential.PasswordCredentialModel;
import org.keycloak.policy.PasswordPolicyManagerProvider;
import org.keycloak.policy.PolicyError;
import org.keycloak.util.JsonSerialization;

/**
 * Creates the account only after the email has been verified, so that an abandoned registration does not block the
 * address.
 */
public final class RegistrationAuthenticator extends StatelessAuthenticator {
    private static final String APPLICANT_NOTE = "cloaksync.applicant";
    private static final int MAX_NAME_LENGTH = 255;

    /**
     * The registration form's data, stored in an auth note until the user enters the code that was emailed to them. The
     * password is already hashed.
     */
    record Applicant(String email, String firstName, String lastName, String secretData, String credentialData) {}

    public RegistrationAuthenticator() {
        super(
                "cloaksync-register",
                "Asks for a name, an email and a password, and makes the account after an email code.");
    }

    @Override
    public void authenticate(AuthenticationFlowContext context) {
        var request = LoginRequest.of(context);
        if (!AuthSessions.returnsToApp(request.authSession())) {
            context.forceChallenge(new StartOverResource(request.session()).restart(request.authSession(), false));
            return;
        }
        AuthSessions.clearUser(request.authSession());
        LoginIntent.setRegistering(request.authSession(), true);
        String hint = request.authSession().getClientNote(AdapterConstants.KC_IDP_HINT);
        IdentityProviderModel hinted =
                hint == null ? null : request.session().identityProviders().getByAlias(hint);
        Applicant applicant = applicantOf(request);
        if (Tenant.isRequestedButUnavailable(request)) {
            context.forceChallenge(request.refuse(null, "tenantInactive"));
        } else if (hinted != null && hinted.isEnabled()) {
            request.authSession().removeClientNote(AdapterConstants.KC_IDP_HINT);
            context.forceChallenge(request.redirectTo(hint, null));
        } else {
            context.challenge(
                    applicant == null
                            ? form(request, Optional.empty())
                            : codeFor(request, applicant).begin());
        }
    }

    @Override
    public void action(AuthenticationFlowContext context) {
        var request = LoginRequest.of(context);
        if (request.pressed("email") || request.pressed("back"))
            request.authSession().removeAuthNote(APPLICANT_NOTE);
        Applicant applicant = applicantOf(request);
        if (applicant == null) {
            context.challenge(
                    request.pressed("back") ? form(request, Optional.empty()) : processRegistrationForm(request));
            return;
        }
        Optional<Response> page = codeFor(request, applicant).processForm();
        if (page.isPresent()) {
            context.challenge(page.get());
        } else if (Accounts.findByCurrentOrFormerEmail(request.session(), applicant.email())
                .isPresent()) {
            context.forceChallenge(request.refuse(null, "accountExists"));
        } else {
            AuthSessions.clearUser(request.authSession());
            context.setUser(create(request, applicant));
            VerifiedMethods.addSignIn(request.authSession(), context.getUser(), AuthMethods.PASSWORD);
            context.success();
        }
    }

    private static Response processRegistrationForm(LoginRequest request) {
        String email = Accounts.normalizeEmail(request.field("email"));
        Optional<String> provider = Tenant.ofEmail(request.session(), email).flatMap(Tenant::provider);
        if (provider.isPresent()) return request.redirectTo(provider.get(), email);
        if (!Accounts.isEmail(email)) return form(request, Optional.of("emailInvalid"));
        String firstName = request.field("firstName").strip();
        String lastName = request.field("lastName").strip();
        if (Stream.of(firstName, lastName).anyMatch(name -> name.length() > MAX_NAME_LENGTH || name.contains("\0"))) {
            return form(request, Optional.of("nameInvalid"));
        }
        KeycloakSession session = request.session();
        String password = request.field("password");
        PolicyError policyError =
                session.getProvider(PasswordPolicyManagerProvider.class).validate(email, password);
        if (policyError != null) {
            request.forms().get().setError(policyError.getMessage(), policyError.getParameters());
            return form(request, Optional.empty());
        }
        Optional<String> guessable = PasswordRules.problemWith(password, email);
        if (guessable.isPresent()) return form(request, guessable);
        PasswordCredentialModel hashed = Accounts.hashPassword(session, password);
        var applicant = new Applicant(email, firstName, lastName, hashed.getSecretData(), hashed.getCredentialData());
        request.authSession().setAuthNote(APPLICANT_NOTE, JsonSerialization.valueAsString(applicant));
        return codeFor(request, applicant).begin();
    }

    private static UserModel create(LoginRequest request, Applicant applicant) {
        UserModel user =
                Accounts.create(request.session(), applicant.email(), applicant.firstName(), applicant.lastName());
        var password = new CredentialModel();
        password.setType(PasswordCredentialModel.TYPE);
        password.setCreatedDate(Time.currentTimeMillis());
        password.setSecretData(applicant.secretData());
        password.setCredentialData(applicant.credentialData());
        user.credentialManager().createStoredCredential(password);
        request.authSession().removeAuthNote(APPLICANT_NOTE);
        request.event()
                .clone()
                .event(EventType.REGISTER)
                .user(user)
                .detail(Details.REGISTER_METHOD, "form")
                .success();
        request.event().event(EventType.LOGIN).user(user);
        return user;
    }

    private static EmailCodeChallenge codeFor(LoginRequest request, Applicant applicant) {
        boolean taken = Accounts.findByCurrentOrFormerEmail(request.session(), applicant.email())
                .isPresent();
        return new EmailCodeChallenge(request, "verify", applicant.email(), taken ? "alreadyRegistered" : null);
    }

    private static Applicant applicantOf(LoginRequest request) {
        String note = request.authSession().getAuthNote(APPLICANT_NOTE);
        return note == null ? null : JsonSerialization.valueFromString(note, Applicant.class);
    }

    private static Response form(LoginRequest request, Optional<String> problem) {
        var typed = Stream.of("email", "firstName", "lastName").collect(Collectors.toMap(name -> name, request::field));
        if (!request.posted("email")) typed.put("email", LoginIntent.email(request.authSession()));
        return request.page("sign-up", Map.of("typed", typed), problem);
    }
}
