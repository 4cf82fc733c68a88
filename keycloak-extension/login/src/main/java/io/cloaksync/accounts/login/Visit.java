package io.cloaksync.login;

import jakarta.ws.rs.core.Response;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.AuthenticationProcessor;
import org.keycloak.authentication.RequiredActionContext;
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

    /** The posted field as it was typed, or an empty string. */
    public String field(String name) {
        HttpRequest request = session.getContext().getHttpRequest();
        String value = request.getHttpMethod().equals("POST")
                ? request.getDecodedFormParameters().getFirst(name)
                : null;
        return value == null ? "" : value;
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
