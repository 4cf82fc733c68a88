package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.proof.Proof;
import io.cloaksync.accounts.start.LoginCheck;
import java.util.Optional;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.ProtocolMapperModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.organization.protocol.mappers.oidc.OrganizationMembershipMapper;
import org.keycloak.organization.protocol.mappers.oidc.OrganizationScope;
import org.keycloak.representations.IDToken;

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
    }
}
