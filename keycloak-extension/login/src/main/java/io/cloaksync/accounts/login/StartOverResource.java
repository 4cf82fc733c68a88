package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.AuthSessions;
import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.base.spi.StatelessFactory;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.Response;
import java.net.URI;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.authentication.AuthenticationProcessor;
import org.keycloak.constants.AdapterConstants;
import org.keycloak.forms.login.LoginFormsProvider;
import org.keycloak.models.ClientModel;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.services.managers.AuthenticationSessionManager;
import org.keycloak.services.resource.RealmResourceProvider;
import org.keycloak.services.resource.RealmResourceProviderFactory;
import org.keycloak.services.resources.LoginActionsService;
import org.keycloak.services.resources.RealmsResource;
import org.keycloak.services.util.AuthenticationFlowURLHelper;
import org.keycloak.services.util.ResolveRelative;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * The endpoint through which a user can start over from any login page. It redirects to the start of the same sign-in
 * if possible, or else to the app, or else to Cloaksync's account page. It never ends a user session.
 */
public final class StartOverResource implements RealmResourceProvider {
    private static final String PATH = "cloaksync-start-over";

    public static final class Factory extends StatelessFactory implements RealmResourceProviderFactory {
        @Override
        public String getId() {
            return PATH;
        }

        @Override
        public RealmResourceProvider create(KeycloakSession session) {
            LoginCheck.LOGIN.require();
            return new StartOverResource(session);
        }
    }

    private final KeycloakSession session;

    public StartOverResource(KeycloakSession session) {
        this.session = session;
    }

    @GET
    public Response startOver(
            @QueryParam(Constants.CLIENT_ID) String clientId,
            @QueryParam(Constants.TAB_ID) String tabId,
            @QueryParam("lapsed") boolean lapsed) {
        return findAuthSession(clientId, tabId)
                .map(authSession -> restart(authSession, lapsed))
                .orElseGet(() -> redirectToHome(clientNamed(clientId)));
    }

    /** Finds this browser's authentication session by the client id and tab id from a page's URL. */
    public Optional<AuthenticationSessionModel> findAuthSession(String clientId, String tabId) {
        return Optional.ofNullable(clientNamed(clientId))
                .map(client -> new AuthenticationSessionManager(session)
                        .getCurrentAuthenticationSession(realm(), client, tabId));
    }

    private ClientModel clientNamed(String clientId) {
        return clientId == null ? null : realm().getClientByClientId(clientId);
    }

    /** Restarts the sign-in. If {@code lapsed} is true, the page tells the user that they must sign in again. */
    public Response restart(AuthenticationSessionModel authSession, boolean lapsed) {
        if (!AuthSessions.returnsToApp(authSession)) return redirectToHome(authSession.getClient());
        AuthenticationProcessor.resetFlow(authSession, LoginActionsService.AUTHENTICATE_PATH);
        authSession.removeClientNote(AdapterConstants.KC_IDP_HINT);
        if (lapsed) authSession.setAuthNote(LoginActionsService.FORWARDED_ERROR_MESSAGE_NOTE, "signInAgain");
        var urls = new AuthenticationFlowURLHelper(
                session, realm(), session.getContext().getUri());
        return Response.seeOther(urls.getLastExecutionUrl(authSession)).build();
    }

    /**
     * Returns a URL that restarts the sign-in. A request that is being rolled back redirects there, because its own
     * changes to the authentication session would be lost.
     */
    public URI restartUrl(AuthenticationSessionModel authSession) {
        return RealmsResource.realmBaseUrl(session.getContext().getUri())
                .path(PATH)
                .queryParam(Constants.CLIENT_ID, "{client}")
                .queryParam(Constants.TAB_ID, authSession.getTabId())
                .queryParam("lapsed", true)
                .build(realm().getName(), authSession.getClient().getClientId());
    }

    /**
     * Restarts a password reset with the account page as its client. This is for a reset URL that names no client,
     * because Keycloak would crash if the user went back to a stale page of such a reset.
     */
    Response resetFromAccountPage() {
        ClientModel accountPage = accountPage();
        if (accountPage == null || !accountPage.isEnabled()) return redirectToHome(null);
        return Response.seeOther(LoginActionsService.loginActionsBaseUrl(
                                session.getContext().getUri())
                        .path(LoginActionsService.RESET_CREDENTIALS_PATH)
                        .queryParam(Constants.CLIENT_ID, accountPage.getClientId())
                        .build(realm().getName()))
                .build();
    }

    private Response redirectToHome(ClientModel app) {
        Optional<URI> home = Stream.of(app, accountPage())
                .filter(Objects::nonNull)
                .filter(client -> client.isEnabled()
                        && client.getBaseUrl() != null
                        && !client.getBaseUrl().isBlank())
                .map(client -> ResolveRelative.resolveRelativeUri(session, client.getRootUrl(), client.getBaseUrl()))
                .map(URI::create)
                .findFirst();
        return home.map(address -> Response.seeOther(address).build())
                .orElseGet(() -> session.getProvider(LoginFormsProvider.class)
                        .setInfo("returnToApp")
                        .createInfoPage());
    }

    private ClientModel accountPage() {
        return clientNamed(RealmSetup.read(realm(), "accountPage").orElse("console"));
    }

    private RealmModel realm() {
        return session.getContext().getRealm();
    }

    @Override
    public Object getResource() {
        return this;
    }

    @Override
    public void close() {}
}
