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

/** Holds every token to its session's proof, and tells our API of it. No client's mappers can leave this out. */
public final class ProofClaims implements TokenPostProcessorFactory {
    private static final String API = "cloaksync";

    @Override
    public String getId() {
        return "cloaksync-proof";
    }

    @Override
    public TokenPostProcessor create(KeycloakSession session) {
        // RefusedSignIns then keeps tokens from the realms that have these rules.
        if (!LoginCheck.LOGIN.passed()) return context -> {};
        return ProofClaims::process;
    }

    private static void process(TokenPostProcessorContext context) {
        AuthenticatedClientSessionModel client = context.clientSessionCtx().getClientSession();
        UserSessionModel session = client.getUserSession();
        if (!Admission.isOn(session.getRealm()) || session.getUser().getServiceAccountClientLink() != null) return;
        Optional<Proof> proof = Proof.of(session);
        boolean confined = proof.map(Proof::tenantId).isPresent();
        // A grant without a browser, such as a token exchange, has no proof either. It gets a token with no methods.
        if ((proof.isEmpty() && AuthenticationManager.isSSOAuthentication(client))
                || (confined && Staff.isPrivileged(session.getRealm(), session.getUser()))) {
            throw new TokenInterceptorException(OAuthErrorException.INVALID_GRANT, "This session must sign in again");
        }

        AccessToken token = context.accessToken();
        if (token == null || !token.hasAudience(API)) return;
        Map<String, Long> methods = proof.map(Proof::methods).orElse(Map.of());
        token.setOtherClaims("proof", Map.of("methods", methods, "confined", confined));
        proof.map(Proof::impersonatorId).ifPresent(id -> token.setOtherClaims("act", Map.of("sub", id)));
        if (proof.flatMap(Proof::strongAt).isPresent()) return;
        AccessToken.Access realm = token.getRealmAccess();
        if (realm != null && realm.getRoles() != null) realm.getRoles().removeAll(Staff.roles(session.getRealm()));
        if (token.getResourceAccess(API) != null) token.getResourceAccess().remove(API);
    }
}
