package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.AuthSessions;
import io.cloaksync.accounts.proof.BrowserSessions;
import jakarta.ws.rs.core.Response;
import jakarta.ws.rs.core.UriInfo;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.AuthenticationProcessor;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.broker.provider.IdpLinkAction;
import org.keycloak.events.Details;
import org.keycloak.events.Errors;
import org.keycloak.events.EventBuilder;
import org.keycloak.forms.login.LoginFormsProvider;
import org.keycloak.http.HttpRequest;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.services.Urls;
import org.keycloak.services.managers.ClientSessionCode;
import org.keycloak.services.resources.LoginActionsService;
import org.keycloak.sessions.AuthenticationSessionModel;

/** One HTTP request during a sign-in. It gives authenticators and required actions a common interface. */
public record LoginRequest(
        KeycloakSession session,
        AuthenticationSessionModel authSession,
        EventBuilder event,
        Supplier<LoginFormsProvider> forms) {

    public static LoginRequest of(AuthenticationFlowContext context) {
        return new LoginRequest(
                context.getSession(), context.getAuthenticationSession(), context.getEvent(), context::form);
    }

    public static LoginRequest of(RequiredActionContext context) {
        return new LoginRequest(
                context.getSession(), context.getAuthenticationSession(), context.getEvent(), context::form);
    }

    public RealmModel realm() {
        return authSession.getRealm();
    }

    public BrowserSessions browser() {
        return new BrowserSessions(session, authSession);
    }

    /**
     * Whether this is a password grant. Keycloak evaluates required actions for those too, although there is no
     * browser.
     */
    public boolean isDirectGrant() {
        return session.getContext().getUri().getPath().endsWith("/protocol/openid-connect/token");
    }

    /**
     * Returns the id of the required action whose form this request submits. An identity provider's callback counts as
     * submitting the `idp_link` action.
     */
    public Optional<String> submittedAction() {
        UriInfo uri = session.getContext().getUri();
        boolean posted = uri.getPath().endsWith("/" + LoginActionsService.REQUIRED_ACTION)
                && uri.getQueryParameters().containsKey(LoginActionsService.SESSION_CODE);
        boolean linked = uri.getPath().endsWith("/endpoint")
                && IdpLinkAction.PROVIDER_ID.equals(
                        authSession.getAuthNote(AuthenticationProcessor.LAST_PROCESSED_EXECUTION))
                && authSession.getAuthNote(AuthSessions.ADMITTED_NOTE) != null;
        return Optional.ofNullable(
                posted || linked ? authSession.getAuthNote(AuthenticationProcessor.LAST_PROCESSED_EXECUTION) : null);
    }

    /** Returns the posted form field without any trimming, or an empty string if it is missing. */
    public String field(String name) {
        HttpRequest httpRequest = session.getContext().getHttpRequest();
        String value = httpRequest.getHttpMethod().equals("POST")
                ? httpRequest.getDecodedFormParameters().getFirst(name)
                : null;
        return value == null ? "" : value;
    }

    /** Whether the field was posted, even with an empty value. Keycloak's own actions detect a button this way. */
    public boolean posted(String name) {
        HttpRequest httpRequest = session.getContext().getHttpRequest();
        return httpRequest.getHttpMethod().equals("POST")
                && httpRequest.getDecodedFormParameters().containsKey(name);
    }

    public boolean pressed(String button) {
        return !field(button).isEmpty();
    }

    /** Renders a page of our theme. {@code problem} is the message key of an error, which the theme translates. */
    public Response page(String name, Map<String, ?> values, Optional<String> problem) {
        LoginFormsProvider form = forms.get();
        values.forEach(form::setAttribute);
        problem.ifPresent(form::setError);
        return form.createForm(name + ".ftl");
    }

    /** Sends an error event, and renders the page that tells the user why they cannot continue. */
    public Response refuse(UserModel user, String reason) {
        event.clone().user(user).detail(Details.REASON, reason).error(Errors.NOT_ALLOWED);
        return page("refused", Map.of("reason", reason), Optional.empty());
    }

    public Response redirectTo(String providerAlias, String loginHint) {
        String code = new ClientSessionCode<>(session, realm(), authSession).getOrGenerateCode();
        return Response.seeOther(Urls.identityProviderAuthnRequest(
                        session.getContext().getUri().getBaseUri(),
                        providerAlias,
                        realm().getName(),
                        code,
                        authSession.getClient().getClientId(),
                        authSession.getTabId(),
                        AuthenticationProcessor.getClientData(session, authSession),
                        loginHint))
                .build();
    }
}
