package io.cloaksync.accounts.tenants;

import com.fasterxml.jackson.databind.node.ObjectNode;
import io.cloaksync.accounts.proof.Proof;
import io.cloaksync.accounts.start.LoginCheck;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.ProtocolMapperModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.organization.protocol.mappers.oidc.OrganizationMembershipMapper;
import org.keycloak.organization.protocol.mappers.oidc.OrganizationScope;
import org.keycloak.protocol.oidc.mappers.OIDCAttributeMapperHelper;
import org.keycloak.representations.IDToken;
import org.keycloak.utils.JsonUtils;

/**
 * Keycloak's organization claim, made to follow the scope of each refresh. Left alone, a token that once named a single
 * organization names it for good, so that nobody could switch to a tenant which they joined after signing in.
 */
public final class OrganizationClaim extends OrganizationMembershipMapper {
    @Override
    public int order() {
        return 1;
    }

    @Override
    protected void setClaim(
            IDToken token,
            ProtocolMapperModel model,
            UserSessionModel userSession,
            KeycloakSession session,
            ClientSessionContext client) {
        if (!LoginCheck.LOGIN.passed()) {
            super.setClaim(token, model, userSession, session, client);
            return;
        }
        boolean optedIn = userSession.getRealm().getEventsListenersStream().anyMatch("cloaksync"::equals);
        if (optedIn && OrganizationScope.valueOfScope(session, client.getScopeString(true)) != OrganizationScope.ANY) {
            session.getContext().setOrganization(null);
        }
        // A tenant's provider speaks for that tenant only.
        String only = Proof.of(userSession).map(Proof::tenantId).orElse(null);
        if (only != null) {
            Optional<Tenant> tenant = Tenant.withId(session, only);
            if (tenant.isEmpty()) return;
            session.getContext().setOrganization(tenant.get().organization());
        }
        super.setClaim(token, model, userSession, session, client);
        String name = getEffectiveModel(session, userSession.getRealm(), model)
                .getConfig()
                .get(OIDCAttributeMapperHelper.TOKEN_CLAIM_NAME);
        leaveOutInactive(token.getOtherClaims(), JsonUtils.splitClaimPath(name), session, userSession.getUser());
    }

    /**
     * Keycloak leaves out a disabled organization, but not those below it. Depending on the mapper's settings, the claim
     * is one alias, a list of them or a map by alias, and it may be nested.
     */
    private static void leaveOutInactive(Map<?, ?> claims, List<String> path, KeycloakSession session, UserModel user) {
        Object claim = path.isEmpty() ? null : claims.get(path.get(0));
        if (claim == null) return;
        if (path.size() > 1) {
            if (claim instanceof Map<?, ?> inner) leaveOutInactive(inner, path.subList(1, path.size()), session, user);
            return;
        }
        List<String> inactive = Tenant.ofMember(session, user)
                .filter(tenant -> !tenant.isActive())
                .map(tenant -> tenant.organization().getAlias())
                .toList();
        if (!inactive.isEmpty() && isEmptyWithout(claim, inactive)) claims.remove(path.get(0));
    }

    /** Takes the aliases out of the claim. */
    private static boolean isEmptyWithout(Object claim, List<String> aliases) {
        if (claim instanceof ObjectNode byAlias) return byAlias.remove(aliases).isEmpty();
        if (claim instanceof Map<?, ?> byAlias) return isEmptyWithout(byAlias.keySet(), aliases);
        if (claim instanceof Collection<?> list) return list.removeAll(aliases) && list.isEmpty();
        return aliases.contains(claim);
    }
}
