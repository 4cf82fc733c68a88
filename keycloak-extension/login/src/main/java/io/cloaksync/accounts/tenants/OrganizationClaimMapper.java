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
 * Overrides Keycloak's organization mapper, so that the claim follows the scope of each token refresh. With the
 * built-in mapper, a token that once named a single organization keeps naming it, so a user could not switch to a
 * tenant that they joined after signing in.
 */
public final class OrganizationClaimMapper extends OrganizationMembershipMapper {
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
        // A session from a tenant's identity provider is scoped to that tenant, so the claim names only that one.
        String scopedTenantId = Proof.of(userSession).map(Proof::tenantId).orElse(null);
        if (scopedTenantId != null) {
            Optional<Tenant> tenant = Tenant.withId(session, scopedTenantId);
            if (tenant.isEmpty()) return;
            session.getContext().setOrganization(tenant.get().organization());
        }
        super.setClaim(token, model, userSession, session, client);
        String name = getEffectiveModel(session, userSession.getRealm(), model)
                .getConfig()
                .get(OIDCAttributeMapperHelper.TOKEN_CLAIM_NAME);
        removeInactiveTenants(token.getOtherClaims(), JsonUtils.splitClaimPath(name), session, userSession.getUser());
    }

    /**
     * Removes inactive tenants from the claim. Keycloak omits a disabled organization, but not the child tenants of a
     * suspended tenant, which are inactive too. Depending on the mapper's settings, the claim is one alias, a list of
     * aliases or a map by alias, and it may be nested.
     */
    private static void removeInactiveTenants(
            Map<?, ?> claims, List<String> path, KeycloakSession session, UserModel user) {
        Object claim = path.isEmpty() ? null : claims.get(path.get(0));
        if (claim == null) return;
        if (path.size() > 1) {
            if (claim instanceof Map<?, ?> inner)
                removeInactiveTenants(inner, path.subList(1, path.size()), session, user);
            return;
        }
        List<String> inactive = Tenant.ofMember(session, user)
                .filter(tenant -> !tenant.isActive())
                .map(tenant -> tenant.organization().getAlias())
                .toList();
        if (!inactive.isEmpty() && removeAndCheckEmpty(claim, inactive)) claims.remove(path.get(0));
    }

    /** Removes the aliases from the claim, and returns whether nothing is left of it. */
    private static boolean removeAndCheckEmpty(Object claim, List<String> aliases) {
        if (claim instanceof ObjectNode byAlias) return byAlias.remove(aliases).isEmpty();
        if (claim instanceof Map<?, ?> byAlias) return removeAndCheckEmpty(byAlias.keySet(), aliases);
        if (claim instanceof Collection<?> list) return list.removeAll(aliases) && list.isEmpty();
        return aliases.contains(claim);
    }
}
