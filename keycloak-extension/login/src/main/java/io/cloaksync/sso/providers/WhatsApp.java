package io.cloaksync.providers;

import io.cloaksync.codes.OneTimeCode;
import io.cloaksync.codes.Typed;
import io.cloaksync.login.Visit;
import jakarta.ws.rs.BadRequestException;
import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.FormParam;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.broker.provider.AbstractIdentityProvider;
import org.keycloak.broker.provider.AbstractIdentityProviderFactory;
import org.keycloak.broker.provider.AuthenticationRequest;
import org.keycloak.broker.provider.BrokeredIdentityContext;
import org.keycloak.events.EventBuilder;
import org.keycloak.forms.login.LoginFormsProvider;
import org.keycloak.http.simple.SimpleHttp;
import org.keycloak.models.FederatedIdentityModel;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.sessions.AuthenticationSessionModel;

/** A provider whose subject is a phone number, proved by a code. So all the rules for providers hold for it too. */
public final class WhatsApp extends AbstractIdentityProvider<IdentityProviderModel> {
    private static final String PHONE = "cloaksync.whatsappPhone";
    private static final String PROBLEM = "cloaksync.whatsappProblem";

    public static final class Factory extends AbstractIdentityProviderFactory<WhatsApp> {
        @Override
        public String getId() {
            return "cloaksync-whatsapp";
        }

        @Override
        public String getName() {
            return "WhatsApp";
        }

        @Override
        public WhatsApp create(KeycloakSession session, IdentityProviderModel model) {
            return new WhatsApp(session, model);
        }

        @Override
        public IdentityProviderModel createConfig() {
            return new IdentityProviderModel();
        }
    }

    public static final class Callback {
        private final WhatsApp provider;
        private final AuthenticationCallback broker;

        Callback(WhatsApp provider, AuthenticationCallback broker) {
            this.provider = provider;
            this.broker = broker;
        }

        @POST
        @Consumes(MediaType.APPLICATION_FORM_URLENCODED)
        public Response receive(@FormParam("state") String state) {
            if (state == null) throw new BadRequestException();
            return provider.answer(broker, broker.getAndVerifyAuthenticationSession(state));
        }
    }

    WhatsApp(KeycloakSession session, IdentityProviderModel config) {
        super(session, config);
    }

    /** A number as people type it, in E.164. */
    static Optional<String> normalize(String typed) {
        return Optional.of(Typed.compact(typed).replaceAll("\\(0\\)|[()./]", "").replaceFirst("^00", "+"))
                .filter(number -> number.matches("\\+[1-9]\\d{7,14}"));
    }

    @Override
    public Object callback(RealmModel realm, AuthenticationCallback callback, EventBuilder event) {
        return new Callback(this, callback);
    }

    @Override
    public Response performLogin(AuthenticationRequest request) {
        AuthenticationSessionModel attempt = request.getAuthenticationSession();
        Optional<String> problem = Optional.ofNullable(attempt.getAuthNote(PROBLEM));
        attempt.removeAuthNote(PROBLEM);
        String phone = Objects.requireNonNullElse(attempt.getAuthNote(PHONE), "");
        var values = Map.of(
                "endpoint",
                request.getRedirectUri(),
                "state",
                request.getState().getEncoded(),
                "phone",
                phone);
        return visitOf(attempt).page("whatsapp", values, problem);
    }

    private Response answer(AuthenticationCallback broker, AuthenticationSessionModel attempt) {
        Visit visit = visitOf(attempt);
        if (visit.pressed("cancel")) return broker.cancelled(getConfig());
        String phone = attempt.getAuthNote(PHONE);
        Optional<String> problem;
        if (phone == null || visit.pressed("back") || visit.pressed("phone")) {
            attempt.removeAuthNote(PHONE);
            problem = visit.pressed("back") ? Optional.empty() : begin(attempt, visit.field("phone"));
        } else if (visit.pressed("resend")) {
            problem = codeFor(phone).sendNew(code -> send(phone, code));
        } else {
            problem = codeFor(phone).check(visit.field("code"));
            if (problem.isEmpty()) {
                attempt.removeAuthNote(PHONE);
                return broker.authenticated(identityOf(phone, attempt));
            }
        }
        problem.ifPresent(key -> attempt.setAuthNote(PROBLEM, key));
        // A state works once, and this shows the page again with a new one.
        return broker.retryLogin(this, attempt);
    }

    private Optional<String> begin(AuthenticationSessionModel attempt, String typed) {
        String phone = normalize(typed).orElse(null);
        if (phone == null) return Optional.of("phoneInvalid");
        if (Stream.of(setting("countryCodes").split(","))
                .noneMatch(code -> !code.isEmpty() && phone.startsWith("+" + code))) {
            return Optional.of("phoneCountry");
        }
        Optional<String> problem = codeFor(phone).ensureSent(code -> send(phone, code));
        if (problem.isEmpty()) attempt.setAuthNote(PHONE, phone);
        return problem;
    }

    private BrokeredIdentityContext identityOf(String phone, AuthenticationSessionModel attempt) {
        var identity = new BrokeredIdentityContext(phone, getConfig());
        identity.setUsername(phone);
        identity.setIdp(this);
        identity.setAuthenticationSession(attempt);
        ProviderRules.setPhone(identity, phone);
        return identity;
    }

    /** An authentication template takes the code twice: for its text and for its copy button. */
    private void send(String phone, String code) throws IOException {
        var parameters = List.of(Map.of("type", "text", "text", code));
        List<String> languages = List.of(setting("languages").split(","));
        String spoken = session.getContext().resolveLocale(null).getLanguage();
        String language = languages.stream()
                .filter(each -> each.startsWith(spoken))
                .findFirst()
                .orElse(languages.get(0));
        var template = Map.of(
                "name", setting("template"),
                "language", Map.of("code", language),
                "components",
                        List.of(
                                Map.of("type", "body", "parameters", parameters),
                                Map.of("type", "button", "sub_type", "url", "index", "0", "parameters", parameters)));
        var message = Map.of(
                "messaging_product",
                "whatsapp",
                "recipient_type",
                "individual",
                "to",
                phone,
                "type",
                "template",
                "template",
                template);
        int status = SimpleHttp.create(session)
                .doPost(setting("messagesUrl"))
                .auth(setting("clientSecret"))
                .json(message)
                .asStatus();
        if (status != 200) throw new IOException("WhatsApp answered " + status);
    }

    private OneTimeCode codeFor(String phone) {
        return new OneTimeCode(session, "whatsapp", phone);
    }

    private String setting(String name) {
        return getConfig().getConfig().getOrDefault(name, "");
    }

    private Visit visitOf(AuthenticationSessionModel attempt) {
        return new Visit(
                session,
                attempt,
                null,
                () -> session.getProvider(LoginFormsProvider.class)
                        .setAuthenticationSession(attempt)
                        .setActionUri(session.getContext().getUri().getAbsolutePath()));
    }

    @Override
    @SuppressWarnings("deprecation")
    public Response retrieveToken(KeycloakSession keycloak, FederatedIdentityModel identity) {
        return exchangeNotSupported();
    }

    @Override
    public Response retrieveToken(
            KeycloakSession keycloak, FederatedIdentityModel identity, UserSessionModel userSession, UserModel user) {
        return exchangeNotSupported();
    }
}
