package io.cloaksync.accounts.login;

import io.cloaksync.accounts.codes.OneTimeCode;
import jakarta.ws.rs.core.Response;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.keycloak.email.EmailException;
import org.keycloak.email.EmailTemplateProvider;
import org.keycloak.storage.adapter.InMemoryUserAdapter;

/** Emails a one-time code and asks the user to enter it. */
public final class EmailCodeChallenge {
    private final LoginRequest request;
    private final String purpose;
    private final String email;
    private final OneTimeCode code;
    private final OneTimeCode.Sender sender;

    /** {@code purpose} selects the texts of the page and of the email. */
    public EmailCodeChallenge(LoginRequest request, String purpose, String email) {
        this(request, purpose, email, null);
    }

    /**
     * If {@code notice} is not null, it is the key of a text, such as "alreadyRegistered", that the email contains
     * instead of a code. The pages look the same either way, so they do not reveal whether an account exists.
     */
    public EmailCodeChallenge(LoginRequest request, String purpose, String email, String notice) {
        this.request = request;
        this.purpose = purpose;
        this.email = email;
        this.code = new OneTimeCode(request.session(), purpose, email);
        this.sender = digits -> mail(notice == null ? purpose : notice, notice == null ? digits : "");
    }

    public Response begin() {
        return page(send(), false);
    }

    /** Processes the submitted form. Returns the page to show next, or empty if the code was correct. */
    public Optional<Response> processForm() {
        boolean resend = request.pressed("resend");
        Optional<String> problem = resend ? resend() : check();
        return resend || problem.isPresent()
                ? Optional.of(page(problem, resend && problem.isEmpty()))
                : Optional.empty();
    }

    public Optional<String> send() {
        return code.ensureSent(sender);
    }

    public Optional<String> resend() {
        return code.sendNew(sender);
    }

    public Optional<String> check() {
        return code.check(request.field("code"));
    }

    private Response page(Optional<String> problem, boolean resent) {
        return request.page("email-code", Map.of("purpose", purpose, "email", email, "resent", resent), problem);
    }

    private void mail(String kind, String digits) throws EmailException {
        // The user may not exist yet, so pass a placeholder. The email template uses it only to choose a language.
        var placeholderUser = new InMemoryUserAdapter(
                request.session(), request.realm(), UUID.randomUUID().toString());
        var values = new HashMap<String, Object>(
                Map.of("kind", kind, "code", digits, "minutes", code.lifetimeSeconds() / 60));
        request.session()
                .getProvider(EmailTemplateProvider.class)
                .setRealm(request.realm())
                .setUser(placeholderUser)
                .setAuthenticationSession(request.authSession())
                .send(kind + "Subject", List.of(), "code.ftl", values, email);
    }
}
