package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.Attempts;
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

/** The way on from any page: the start of the same sign-in, or else the app, or else the account page. It ends no session. */
public final class StartOver implements RealmResourceProvider {
    private static final String PATH = "cloaksync-start-over";

    public static final class Factory extends StatelessFactory implements RealmResourceProviderFactory {
        @Override
        public String getId() {
            return PATH;
        }

        @Override
        public RealmResourceProvider create(KeycloakSession session) {
            LoginCheck.LOGIN.require();
            return new StartOver(session);
        }
    }

    private final KeycloakSession session;

    public StartOver(KeycloakSession session) {
        this.session = session;
    }

    @GET
    public Response follow(
            @QueryParam(Constants.CLIENT_ID) String clientId,
            @QueryParam(Constants.TAB_ID) String tabId,
            @QueryParam("lapsed") boolean lapsed) {
        return find(clientId, tabId)
                .map(attempt -> restart(attempt, lapsed))
                .orElseGet(() -> home(clientNamed(clientId)));
    }

    /** This browser's attempt, as a page's address names it. */
    public Optional<AuthenticationSessionModel> find(String clientId, String tabId) {
        return Optional.ofNullable(clientNamed(clientId))
                .map(client -> new AuthenticationSessionManager(session)
                        .getCurrentAuthenticationSession(realm(), client, tabId));
    }

    private ClientModel clientNamed(String clientId) {
        return clientId == null ? null : realm().getClientByClientId(clientId);
    }

    /** `lapsed` tells the person that what they came with no longer counts. */
    public Response restart(AuthenticationSessionModel attempt, boolean lapsed) {
        if (!Attempts.leadsToApp(attempt)) return home(attempt.getClient());
        AuthenticationProcessor.resetFlow(attempt, LoginActionsService.AUTHENTICATE_PATH);
        attempt.removeClientNote(AdapterConstants.KC_IDP_HINT);
        if (lapsed) attempt.setAuthNote(LoginActionsService.FORWARDED_ERROR_MESSAGE_NOTE, "signInAgain");
        var urls = new AuthenticationFlowURLHelper(
                session, realm(), session.getContext().getUri());
        return Response.seeOther(urls.getLastExecutionUrl(attempt)).build();
    }

    /** For a request that is rolled back, and so cannot restart the attempt itself. */
    public URI afterLapse(AuthenticationSessionModel attempt) {
        return RealmsResource.realmBaseUrl(session.getContext().getUri())
                .path(PATH)
                .queryParam(Constants.CLIENT_ID, "{client}")
                .queryParam(Constants.TAB_ID, attempt.getTabId())
                .queryParam("lapsed", true)
                .build(realm().getName(), attempt.getClient().getClientId());
    }

    /** For a bare reset link that names no app, whose old pages Keycloak would crash on. */
    Response resetFromAccountPage() {
        ClientModel accountPage = accountPage();
        if (accountPage == null || !accountPage.isEnabled()) return home(null);
        return Response.seeOther(LoginActionsService.loginActionsBaseUrl(
                                session.getContext().getUri())
                        .path(LoginActionsService.RESET_CREDENTIALS_PATH)
                        .queryParam(Constants.CLIENT_ID, accountPage.getClientId())
                        .build(realm().getName()))
                .build();
    }

    private Response home(ClientModel app) {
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
        return clientNamed(Notes.read(realm(), "accountPage").orElse("console"));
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
