package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.Attempts;
import io.cloaksync.accounts.proof.Browser;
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

/** One request of a sign-in, the same whether an authenticator or a required action is serving it. */
public record Visit(
        KeycloakSession session,
        AuthenticationSessionModel attempt,
        EventBuilder event,
        Supplier<LoginFormsProvider> forms) {

    public static Visit of(AuthenticationFlowContext context) {
        return new Visit(context.getSession(), context.getAuthenticationSession(), context.getEvent(), context::form);
    }

    public static Visit of(RequiredActionContext context) {
        return new Visit(context.getSession(), context.getAuthenticationSession(), context.getEvent(), context::form);
    }

    public RealmModel realm() {
        return attempt.getRealm();
    }

    public Browser browser() {
        return new Browser(session, attempt);
    }

    /** The password grant passes through the required actions too, without a browser. */
    public boolean isDirectGrant() {
        return session.getContext().getUri().getPath().endsWith("/protocol/openid-connect/token");
    }

    /** The required action whose form this request has submitted. A provider's callback does so for `idp_link`. */
    public Optional<String> submittedAction() {
        UriInfo uri = session.getContext().getUri();
        boolean posted = uri.getPath().endsWith("/" + LoginActionsService.REQUIRED_ACTION)
                && uri.getQueryParameters().containsKey(LoginActionsService.SESSION_CODE);
        boolean linked = uri.getPath().endsWith("/endpoint")
                && IdpLinkAction.PROVIDER_ID.equals(
                        attempt.getAuthNote(AuthenticationProcessor.LAST_PROCESSED_EXECUTION))
                && attempt.getAuthNote(Attempts.ADMITTED) != null;
        return Optional.ofNullable(
                posted || linked ? attempt.getAuthNote(AuthenticationProcessor.LAST_PROCESSED_EXECUTION) : null);
    }

    /** The posted field as it was typed, or an empty string. */
    public String field(String name) {
        HttpRequest request = session.getContext().getHttpRequest();
        String value = request.getHttpMethod().equals("POST")
                ? request.getDecodedFormParameters().getFirst(name)
                : null;
        return value == null ? "" : value;
    }

    /** Even with an empty value, which is how Keycloak's own actions look for a button. */
    public boolean posted(String name) {
        HttpRequest request = session.getContext().getHttpRequest();
        return request.getHttpMethod().equals("POST")
                && request.getDecodedFormParameters().containsKey(name);
    }

    public boolean pressed(String button) {
        return !field(button).isEmpty();
    }

    /** A page of our theme. The problem is the key of a message, which the theme words. */
    public Response page(String name, Map<String, ?> values, Optional<String> problem) {
        LoginFormsProvider form = forms.get();
        values.forEach(form::setAttribute);
        problem.ifPresent(form::setError);
        return form.createForm(name + ".ftl");
    }

    /** The end of the road, with the reason. */
    public Response refuse(UserModel user, String reason) {
        event.clone().user(user).detail(Details.REASON, reason).error(Errors.NOT_ALLOWED);
        return page("refused", Map.of("reason", reason), Optional.empty());
    }

    public Response redirectTo(String providerAlias, String loginHint) {
        String code = new ClientSessionCode<>(session, realm(), attempt).getOrGenerateCode();
        return Response.seeOther(Urls.identityProviderAuthnRequest(
                        session.getContext().getUri().getBaseUri(),
                        providerAlias,
                        realm().getName(),
                        code,
                        attempt.getClient().getClientId(),
                        attempt.getTabId(),
                        AuthenticationProcessor.getClientData(session, attempt),
                        loginHint))
                .build();
    }
}
