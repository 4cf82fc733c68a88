package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.proof.Proof;
import io.cloaksync.accounts.start.LoginCheck;
import java.util.Map;
import java.util.Optional;
import org.keycloak.OAuthErrorException;
import org.keycloak.models.AuthenticatedClientSessionModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserSessionModel;
import org.keycloak.protocol.oidc.token.TokenInterceptorException;
import org.keycloak.protocol.oidc.token.TokenPostProcessor;
import org.keycloak.protocol.oidc.token.TokenPostProcessorContext;
import org.keycloak.protocol.oidc.token.TokenPostProcessorFactory;
import org.keycloak.representations.AccessToken;
import org.keycloak.services.managers.AuthenticationManager;

/**
 * Restricts every token according to its session's proof (the record of how the session authenticated), and adds the
 * proof as a claim to tokens for our API. This is a post-processor and not a mapper, so that no client's configuration
 * can leave it out.
 */
public final class ProofTokenPostProcessorFactory implements TokenPostProcessorFactory {
    private static final String API_CLIENT_ID = "cloaksync";

    @Override
    public String getId() {
        return "cloaksync-proof";
    }

    @Override
    public TokenPostProcessor create(KeycloakSession session) {
        // Do nothing if this jar cannot work in this version of Keycloak. In that case FailClosedListenerFactory
        // rejects token requests in the realms that use our login.
        if (!LoginCheck.LOGIN.passed()) return context -> {};
        return ProofTokenPostProcessorFactory::process;
    }

    private static void process(TokenPostProcessorContext context) {
        AuthenticatedClientSessionModel client = context.clientSessionCtx().getClientSession();
        UserSessionModel session = client.getUserSession();
        if (!AdmissionRequiredAction.isEnabledIn(session.getRealm())
                || session.getUser().getServiceAccountClientLink() != null) return;
        Optional<Proof> proof = Proof.of(session);
        boolean tenantScoped = proof.map(Proof::tenantId).isPresent();
        // Reject an SSO session without a proof, and a staff user or realm admin who came through a tenant's identity
        // provider. A grant without a browser, such as a token exchange, has no proof either, but is allowed. Its
        // token's `proof` claim lists no authentication methods.
        if ((proof.isEmpty() && AuthenticationManager.isSSOAuthentication(client))
                || (tenantScoped && Staff.isPrivileged(session.getRealm(), session.getUser()))) {
            throw new TokenInterceptorException(OAuthErrorException.INVALID_GRANT, "This session must sign in again");
        }

        AccessToken token = context.accessToken();
        if (token == null || !token.hasAudience(API_CLIENT_ID)) return;
        Map<String, Long> methods = proof.map(Proof::methods).orElse(Map.of());
        token.setOtherClaims("proof", Map.of("methods", methods, "confined", tenantScoped));
        proof.map(Proof::impersonatorId).ifPresent(id -> token.setOtherClaims("act", Map.of("sub", id)));
        if (proof.flatMap(Proof::strongFactorTime).isPresent()) return;
        AccessToken.Access realm = token.getRealmAccess();
        if (realm != null && realm.getRoles() != null) realm.getRoles().removeAll(Staff.roles(session.getRealm()));
        if (token.getResourceAccess(API_CLIENT_ID) != null)
            token.getResourceAccess().remove(API_CLIENT_ID);
    }
}
