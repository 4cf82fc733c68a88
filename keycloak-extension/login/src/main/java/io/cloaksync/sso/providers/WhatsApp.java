package io.cloaksync.sso.providers;

import com.fasterxml.jackson.databind.JsonNode;
import io.cloaksync.accounts.codes.OneTimeCode;
import io.cloaksync.accounts.codes.Typed;
import io.cloaksync.accounts.login.StartOver;
import io.cloaksync.accounts.login.Visit;
import io.cloaksync.accounts.start.LoginCheck;
import jakarta.ws.rs.BadRequestException;
import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.FormParam;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import jakarta.ws.rs.core.UriBuilder;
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
import org.keycloak.http.simple.SimpleHttpResponse;
import org.keycloak.models.Constants;
import org.keycloak.models.FederatedIdentityModel;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.services.util.CacheControlUtil;
import org.keycloak.services.util.LocaleUtil;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.util.JsonSerialization;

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

        /** The page has an address of its own, so that it outlives a reload, as when a phone returns from WhatsApp. */
        @GET
        public Response show(
                @QueryParam(Constants.CLIENT_ID) String clientId, @QueryParam(Constants.TAB_ID) String tabId) {
            return provider.show(broker, clientId, tabId);
        }

        @POST
        @Consumes(MediaType.APPLICATION_FORM_URLENCODED)
        public Response receive(@FormParam("state") String state) {
            if (state == null) throw new BadRequestException();
            return provider.answer(broker, broker.getAndVerifyAuthenticationSession(state));
        }
    }

    /** Keycloak makes a provider for each request. */
    private boolean showing;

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
        LoginCheck.LOGIN.require();
        return new Callback(this, callback);
    }

    @Override
    public Response performLogin(AuthenticationRequest request) {
        LoginCheck.LOGIN.require();
        AuthenticationSessionModel attempt = request.getAuthenticationSession();
        if (!showing) {
            return Response.seeOther(UriBuilder.fromUri(request.getRedirectUri())
                            .queryParam(Constants.CLIENT_ID, "{client}")
                            .queryParam(Constants.TAB_ID, attempt.getTabId())
                            .build(attempt.getClient().getClientId()))
                    .build();
        }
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

    private Response show(AuthenticationCallback broker, String clientId, String tabId) {
        var startOver = new StartOver(session);
        AuthenticationSessionModel attempt = startOver
                .find(clientId, tabId)
                .filter(open ->
                        AuthenticationSessionModel.Action.AUTHENTICATE.name().equals(open.getAction()))
                .orElse(null);
        if (attempt == null) return startOver.follow(clientId, tabId, false);
        session.getContext().setAuthenticationSession(attempt);
        session.getContext().setClient(attempt.getClient());
        LocaleUtil.processLocaleParam(session, attempt.getRealm(), attempt);
        CacheControlUtil.noBackButtonCacheControlHeader(session);
        showing = true;
        return broker.retryLogin(this, attempt);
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
        try (SimpleHttpResponse answer = SimpleHttp.create(HttpDeadline.on(session))
                .doPost(setting("messagesUrl"))
                .auth(setting("clientSecret"))
                .json(message)
                .asResponse()) {
            if (answer.getStatus() != 200) {
                throw new IOException("WhatsApp answered " + answer.getStatus() + causeIn(answer.asString()));
            }
        }
    }

    /** Only the number, since the words can quote the recipient's. */
    private static String causeIn(String body) {
        try {
            JsonNode code = JsonSerialization.mapper
                    .readTree(String.valueOf(body))
                    .path("error")
                    .path("code");
            return code.isInt() ? " with the error code " + code : "";
        } catch (IOException notJson) {
            return "";
        }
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
