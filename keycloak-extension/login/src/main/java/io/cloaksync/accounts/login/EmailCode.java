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

/** The step that mails a code and asks for it. Its methods return the page to show; none means that it has passed. */
public final class EmailCode {
    private final Visit visit;
    private final String purpose;
    private final String email;
    private final OneTimeCode code;
    private final OneTimeCode.Sender sender;

    /** The purpose chooses the words of the page and of the mail. */
    public EmailCode(Visit visit, String purpose, String email) {
        this(visit, purpose, email, null);
    }

    /** With a notice, the mail says that in place of a code. The pages are the same, and so reveal no account. */
    public EmailCode(Visit visit, String purpose, String email, String notice) {
        this.visit = visit;
        this.purpose = purpose;
        this.email = email;
        this.code = new OneTimeCode(visit.session(), purpose, email);
        this.sender = digits -> mail(notice == null ? purpose : notice, notice == null ? digits : "");
    }

    public Response begin() {
        return page(send(), false);
    }

    public Optional<Response> answer() {
        boolean resend = visit.pressed("resend");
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
        return code.check(visit.field("code"));
    }

    private Response page(Optional<String> problem, boolean resent) {
        return visit.page("email-code", Map.of("purpose", purpose, "email", email, "resent", resent), problem);
    }

    private void mail(String kind, String digits) throws EmailException {
        // There may be no user yet, and the template only wants somebody to choose a language for.
        var nobody = new InMemoryUserAdapter(
                visit.session(), visit.realm(), UUID.randomUUID().toString());
        var values = new HashMap<String, Object>(Map.of("kind", kind, "code", digits, "minutes", code.lifetime() / 60));
        visit.session()
                .getProvider(EmailTemplateProvider.class)
                .setRealm(visit.realm())
                .setUser(nobody)
                .setAuthenticationSession(visit.attempt())
                .send(kind + "Subject", List.of(), "code.ftl", values, email);
    }
}
