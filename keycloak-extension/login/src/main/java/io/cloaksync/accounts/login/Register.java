package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.Attempts;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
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

/** Makes the account only once the email is proved, so a registration that is never finished blocks nobody. */
public final class Register extends Step {
    private static final String APPLICANT = "cloaksync.applicant";
    private static final int MAX_NAME_LENGTH = 255;

    /** Until the code is right. The password is hashed already. */
    record Applicant(String email, String firstName, String lastName, String secretData, String credentialData) {}

    public Register() {
        super(
                "cloaksync-register",
                "Asks for a name, an email and a password, and makes the account after an email code.");
    }

    @Override
    public void authenticate(AuthenticationFlowContext context) {
        var visit = Visit.of(context);
        if (!Attempts.leadsToApp(visit.attempt())) {
            context.forceChallenge(new StartOver(visit.session()).restart(visit.attempt(), false));
            return;
        }
        Attempts.forgetPerson(visit.attempt());
        Intent.setRegistering(visit.attempt(), true);
        String hint = visit.attempt().getClientNote(AdapterConstants.KC_IDP_HINT);
        IdentityProviderModel hinted =
                hint == null ? null : visit.session().identityProviders().getByAlias(hint);
        Applicant applicant = applicantOf(visit);
        if (Tenant.isAskedForInVain(visit)) {
            context.forceChallenge(visit.refuse(null, "tenantInactive"));
        } else if (hinted != null && hinted.isEnabled()) {
            visit.attempt().removeClientNote(AdapterConstants.KC_IDP_HINT);
            context.forceChallenge(visit.redirectTo(hint, null));
        } else {
            context.challenge(
                    applicant == null
                            ? form(visit, Optional.empty())
                            : codeFor(visit, applicant).begin());
        }
    }

    @Override
    public void action(AuthenticationFlowContext context) {
        var visit = Visit.of(context);
        if (visit.pressed("email") || visit.pressed("back")) visit.attempt().removeAuthNote(APPLICANT);
        Applicant applicant = applicantOf(visit);
        if (applicant == null) {
            context.challenge(visit.pressed("back") ? form(visit, Optional.empty()) : apply(visit));
            return;
        }
        Optional<Response> page = codeFor(visit, applicant).answer();
        if (page.isPresent()) {
            context.challenge(page.get());
        } else if (Accounts.holderOf(visit.session(), applicant.email()).isPresent()) {
            context.forceChallenge(visit.refuse(null, "accountExists"));
        } else {
            Attempts.forgetPerson(visit.attempt());
            context.setUser(create(visit, applicant));
            Evidence.addSignIn(visit.attempt(), context.getUser(), Methods.PASSWORD);
            context.success();
        }
    }

    private static Response apply(Visit visit) {
        String email = Accounts.normalize(visit.field("email"));
        Optional<String> provider = Tenant.ofEmail(visit.session(), email).flatMap(Tenant::provider);
        if (provider.isPresent()) return visit.redirectTo(provider.get(), email);
        if (!Accounts.isEmail(email)) return form(visit, Optional.of("emailInvalid"));
        String firstName = visit.field("firstName").strip();
        String lastName = visit.field("lastName").strip();
        if (Stream.of(firstName, lastName).anyMatch(name -> name.length() > MAX_NAME_LENGTH || name.contains("\0"))) {
            return form(visit, Optional.of("nameInvalid"));
        }
        KeycloakSession session = visit.session();
        String password = visit.field("password");
        PolicyError weak =
                session.getProvider(PasswordPolicyManagerProvider.class).validate(email, password);
        if (weak != null) {
            visit.forms().get().setError(weak.getMessage(), weak.getParameters());
            return form(visit, Optional.empty());
        }
        Optional<String> guessable = Passwords.problemWith(password, email);
        if (guessable.isPresent()) return form(visit, guessable);
        PasswordCredentialModel hashed = Accounts.hashPassword(session, password);
        var applicant = new Applicant(email, firstName, lastName, hashed.getSecretData(), hashed.getCredentialData());
        visit.attempt().setAuthNote(APPLICANT, JsonSerialization.valueAsString(applicant));
        return codeFor(visit, applicant).begin();
    }

    private static UserModel create(Visit visit, Applicant applicant) {
        UserModel user =
                Accounts.create(visit.session(), applicant.email(), applicant.firstName(), applicant.lastName());
        var password = new CredentialModel();
        password.setType(PasswordCredentialModel.TYPE);
        password.setCreatedDate(Time.currentTimeMillis());
        password.setSecretData(applicant.secretData());
        password.setCredentialData(applicant.credentialData());
        user.credentialManager().createStoredCredential(password);
        visit.attempt().removeAuthNote(APPLICANT);
        visit.event()
                .clone()
                .event(EventType.REGISTER)
                .user(user)
                .detail(Details.REGISTER_METHOD, "form")
                .success();
        visit.event().event(EventType.LOGIN).user(user);
        return user;
    }

    private static EmailCode codeFor(Visit visit, Applicant applicant) {
        boolean taken = Accounts.holderOf(visit.session(), applicant.email()).isPresent();
        return new EmailCode(visit, "verify", applicant.email(), taken ? "alreadyRegistered" : null);
    }

    private static Applicant applicantOf(Visit visit) {
        String note = visit.attempt().getAuthNote(APPLICANT);
        return note == null ? null : JsonSerialization.valueFromString(note, Applicant.class);
    }

    private static Response form(Visit visit, Optional<String> problem) {
        var typed = Stream.of("email", "firstName", "lastName").collect(Collectors.toMap(name -> name, visit::field));
        if (!visit.posted("email")) typed.put("email", Intent.email(visit.attempt()));
        return visit.page("sign-up", Map.of("typed", typed), problem);
    }
}
