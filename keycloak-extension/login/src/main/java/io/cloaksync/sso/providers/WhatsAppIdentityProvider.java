package io.cloaksync.sso.providers;

import com.fasterxml.jackson.databind.JsonNode;
import io.cloaksync.accounts.codes.InputNormalizer;
import io.cloaksync.accounts.codes.OneTimeCode;
import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.login.StartOverResource;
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

/**
 * Sign-in with a code sent by WhatsApp. It is built as an identity provider whose subject is the phone number, so that
 * all rules for identity providers apply to it too.
 */
public final class WhatsAppIdentityProvider extends AbstractIdentityProvider<IdentityProviderModel> {
    private static final String PHONE_NOTE = "cloaksync.whatsappPhone";
    private static final String PROBLEM_NOTE = "cloaksync.whatsappProblem";

    public static final class Factory extends AbstractIdentityProviderFactory<WhatsAppIdentityProvider> {
        @Override
        public String getId() {
            return "cloaksync-whatsapp";
        }

        @Override
        public String getName() {
            return "WhatsApp";
        }

        @Override
        public WhatsAppIdentityProvider create(KeycloakSession session, IdentityProviderModel model) {
            return new WhatsAppIdentityProvider(session, model);
        }

        @Override
        public IdentityProviderModel createConfig() {
            return new IdentityProviderModel();
        }
    }

    public static final class Callback {
        private final WhatsAppIdentityProvider provider;
        private final AuthenticationCallback broker;

        Callback(WhatsAppIdentityProvider provider, AuthenticationCallback broker) {
            this.provider = provider;
            this.broker = broker;
        }

        /**
         * Serves the page that asks for the phone number and the code at a GET URL, so that it survives a reload.
         * Phones often reload it on returning from WhatsApp.
         */
        @GET
        public Response show(
                @QueryParam(Constants.CLIENT_ID) String clientId, @QueryParam(Constants.TAB_ID) String tabId) {
            return provider.show(broker, clientId, tabId);
        }

        @POST
        @Consumes(MediaType.APPLICATION_FORM_URLENCODED)
        public Response receive(@FormParam("state") String state) {
            if (state == null) throw new BadRequestException();
            return provider.processForm(broker, broker.getAndVerifyAuthenticationSession(state));
        }
    }

    /**
     * Tells performLogin to render the page instead of redirecting to it. A field is safe here, because Keycloak
     * creates a provider for each request.
     */
    private boolean renderPage;

    WhatsAppIdentityProvider(KeycloakSession session, IdentityProviderModel config) {
        super(session, config);
    }

    /** Converts a typed phone number to E.164. Returns empty if it is not a valid international number. */
    static Optional<String> normalize(String typed) {
        return Optional.of(InputNormalizer.compact(typed)
                        .replaceAll("\\(0\\)|[()./]", "")
                        .replaceFirst("^00", "+"))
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
        AuthenticationSessionModel authSession = request.getAuthenticationSession();
        if (!renderPage) {
            return Response.seeOther(UriBuilder.fromUri(request.getRedirectUri())
                            .queryParam(Constants.CLIENT_ID, "{client}")
                            .queryParam(Constants.TAB_ID, authSession.getTabId())
                            .build(authSession.getClient().getClientId()))
                    .build();
        }
        Optional<String> problem = Optional.ofNullable(authSession.getAuthNote(PROBLEM_NOTE));
        authSession.removeAuthNote(PROBLEM_NOTE);
        String phone = Objects.requireNonNullElse(authSession.getAuthNote(PHONE_NOTE), "");
        var values = Map.of(
                "endpoint",
                request.getRedirectUri(),
                "state",
                request.getState().getEncoded(),
                "phone",
                phone);
        return loginRequestOf(authSession).page("whatsapp", values, problem);
    }

    private Response show(AuthenticationCallback broker, String clientId, String tabId) {
        var startOver = new StartOverResource(session);
        AuthenticationSessionModel authSession = startOver
                .findAuthSession(clientId, tabId)
                .filter(candidate ->
                        AuthenticationSessionModel.Action.AUTHENTICATE.name().equals(candidate.getAction()))
                .orElse(null);
        if (authSession == null) return startOver.startOver(clientId, tabId, false);
        session.getContext().setAuthenticationSession(authSession);
        session.getContext().setClient(authSession.getClient());
        LocaleUtil.processLocaleParam(session, authSession.getRealm(), authSession);
        CacheControlUtil.noBackButtonCacheControlHeader(session);
        renderPage = true;
        return broker.retryLogin(this, authSession);
    }

    private Response processForm(AuthenticationCallback broker, AuthenticationSessionModel authSession) {
        LoginRequest request = loginRequestOf(authSession);
        if (request.pressed("cancel")) return broker.cancelled(getConfig());
        String phone = authSession.getAuthNote(PHONE_NOTE);
        Optional<String> problem;
        if (phone == null || request.pressed("back") || request.pressed("phone")) {
            authSession.removeAuthNote(PHONE_NOTE);
            problem = request.pressed("back") ? Optional.empty() : sendFirstCode(authSession, request.field("phone"));
        } else if (request.pressed("resend")) {
            problem = codeFor(phone).sendNew(code -> send(phone, code));
        } else {
            problem = codeFor(phone).check(request.field("code"));
            if (problem.isEmpty()) {
                authSession.removeAuthNote(PHONE_NOTE);
                return broker.authenticated(identityOf(phone, authSession));
            }
        }
        problem.ifPresent(key -> authSession.setAuthNote(PROBLEM_NOTE, key));
        // A `state` value can be used only once. retryLogin shows the page again with a new one.
        return broker.retryLogin(this, authSession);
    }

    private Optional<String> sendFirstCode(AuthenticationSessionModel authSession, String typed) {
        String phone = normalize(typed).orElse(null);
        if (phone == null) return Optional.of("phoneInvalid");
        if (Stream.of(setting("countryCodes").split(","))
                .noneMatch(code -> !code.isEmpty() && phone.startsWith("+" + code))) {
            return Optional.of("phoneCountry");
        }
        Optional<String> problem = codeFor(phone).ensureSent(code -> send(phone, code));
        if (problem.isEmpty()) authSession.setAuthNote(PHONE_NOTE, phone);
        return problem;
    }

    private BrokeredIdentityContext identityOf(String phone, AuthenticationSessionModel authSession) {
        var identity = new BrokeredIdentityContext(phone, getConfig());
        identity.setUsername(phone);
        identity.setIdp(this);
        identity.setAuthenticationSession(authSession);
        ProviderRulesMapper.setPhone(identity, phone);
        return identity;
    }

    /** WhatsApp's authentication template needs the code twice: for the message text and for the copy button. */
    private void send(String phone, String code) throws IOException {
        var parameters = List.of(Map.of("type", "text", "text", code));
        List<String> languages = List.of(setting("languages").split(","));
        String userLanguage = session.getContext().resolveLocale(null).getLanguage();
        String language = languages.stream()
                .filter(each -> each.startsWith(userLanguage))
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
        try (SimpleHttpResponse response = SimpleHttp.create(HttpDeadline.wrap(session))
                .doPost(setting("messagesUrl"))
                .auth(setting("clientSecret"))
                .json(message)
                .asResponse()) {
            if (response.getStatus() != 200) {
                throw new IOException(
                        "WhatsApp answered " + response.getStatus() + errorCodeSuffix(response.asString()));
            }
        }
    }

    /**
     * Extracts only the numeric error code for the log, because the error text can contain the recipient's phone
     * number.
     */
    private static String errorCodeSuffix(String body) {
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

    private LoginRequest loginRequestOf(AuthenticationSessionModel authSession) {
        return new LoginRequest(
                session,
                authSession,
                null,
                () -> session.getProvider(LoginFormsProvider.class)
                        .setAuthenticationSession(authSession)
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
