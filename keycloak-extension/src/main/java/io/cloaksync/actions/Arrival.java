package io.cloaksync.actions;

import io.cloaksync.login.Accounts;
import io.cloaksync.login.Intent;
import io.cloaksync.login.SecondFactor;
import io.cloaksync.login.Staff;
import io.cloaksync.login.Visit;
import io.cloaksync.tenants.Tenant;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.broker.provider.IdpLinkAction;
import org.keycloak.events.Details;
import org.keycloak.models.Constants;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.services.managers.AuthenticationSessionManager;
import org.keycloak.sessions.AuthenticationSessionModel;

/** Who has authenticated, by which way, and what they are about to do. */
record Arrival(Visit visit, UserModel user) {
    Arrival(RequiredActionContext context) {
        this(Visit.of(context), context.getUser());
    }

    /** The organization whose provider authenticated this attempt, or the session that it goes on with. */
    String ssoTenantId() {
        String alias = visit.attempt().getUserSessionNotes().get(Details.IDENTITY_PROVIDER);
        IdentityProviderModel provider =
                alias == null ? null : visit.session().identityProviders().getByAlias(alias);
        boolean linking = visit.attempt().getAuthNote(IdpLinkAction.KC_ACTION_LINKING_IDENTITY_PROVIDER) != null;
        if (provider != null && Tenant.isTenants(provider) && !linking)
            return provider.getConfig().get(Tenant.PROVIDER_OWNER);
        UserSessionModel open = new AuthenticationSessionManager(visit.session()).getUserSession(visit.attempt());
        boolean resumed = open != null && AuthenticatorUtil.isSSOAuthentication(visit.attempt());
        return resumed ? open.getNote(Tenant.SESSION_NOTE) : null;
    }

    /** The key of the reason why this person goes no further, if there is one. */
    Optional<String> refusal() {
        KeycloakSession session = visit.session();
        String ssoTenant = ssoTenantId();
        Optional<Tenant> asked = Tenant.askedFor(session, visit.attempt());
        if (Tenant.isAskedForInVain(visit)) return Optional.of("tenantInactive");
        if (ssoTenant != null) {
            if (asked.filter(tenant -> !tenant.id().equals(ssoTenant)).isPresent()) return Optional.of("otherTenant");
            if (Staff.isPrivileged(visit.realm(), user)) return Optional.of("ssoStaff");
            if (changesAccount()) return Optional.of("ssoManaged");
        } else if (user.getFirstAttribute(Accounts.CREATED_BY) != null
                || Tenant.ofEmail(session, user.getEmail())
                        .filter(tenant -> tenant.requiresSsoOf(user))
                        .isPresent()) {
            return Optional.of("ssoRequired");
        }
        boolean outsider =
                asked.filter(tenant -> !tenant.organization().isMember(user)).isPresent();
        return outsider && !Intent.isJoining(visit.attempt()) ? Optional.of("notAMember") : Optional.empty();
    }

    /** An open session has shown its factor, but shows it again before anything about the account changes. */
    boolean owesSecondFactor() {
        boolean resumed = AuthenticatorUtil.isSSOAuthentication(visit.attempt());
        return ssoTenantId() == null && (!resumed || changesAccount()) && new SecondFactor(visit, user).isOwed();
    }

    private boolean changesAccount() {
        return visit.attempt().getClientNote(Constants.KC_ACTION) != null
                || Stream.concat(visit.attempt().getRequiredActions().stream(), user.getRequiredActionsStream())
                        .anyMatch(action -> action.matches("UPDATE_(PASSWORD|EMAIL)|CONFIGURE_.*|webauthn.*"));
    }

    /** Mappers carry these into the token. */
    void noteOnSession() {
        AuthenticationSessionModel attempt = visit.attempt();
        Optional.ofNullable(ssoTenantId()).ifPresent(id -> attempt.setUserSessionNote(Tenant.SESSION_NOTE, id));
        Optional.ofNullable(Intent.parameter(attempt, "kind"))
                .ifPresent(kind -> attempt.setUserSessionNote("cloaksync.kind", kind));
        Intent.tenantSlug(attempt).ifPresent(slug -> attempt.setUserSessionNote("cloaksync.askedTenant", slug));
    }
}
