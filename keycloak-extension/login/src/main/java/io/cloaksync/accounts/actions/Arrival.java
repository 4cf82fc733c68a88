package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.factors.Factors;
import io.cloaksync.accounts.login.Accounts;
import io.cloaksync.accounts.login.Intent;
import io.cloaksync.accounts.login.Notes;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.login.Visit;
import io.cloaksync.accounts.proof.Attempts;
import io.cloaksync.accounts.proof.Browser;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
import io.cloaksync.accounts.proof.Proof;
import io.cloaksync.accounts.tenants.Tenant;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.common.util.Time;
import org.keycloak.models.Constants;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.protocol.oidc.OIDCLoginProtocol;
import org.keycloak.services.managers.AuthenticationManager;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.util.TokenUtil;

/**
 * Who has authenticated, what they have proved, and what they are about to do.
 *
 * @param shown in this attempt
 * @param proof of the session that it will end in, with what was shown
 * @param isNew whether that session is still to be made
 */
record Arrival(Visit visit, UserModel user, Evidence shown, Proof proof, boolean isNew) {
    /** Empty when the attempt rests on nothing: no sign-in that still counts, and no session that is still open. */
    static Optional<Arrival> of(RequiredActionContext context) {
        var visit = Visit.of(context);
        UserModel user = context.getUser();
        Evidence shown = Evidence.of(visit.attempt(), user);
        if (!visit.isDirectGrant() && !Attempts.leadsToApp(visit.attempt())) {
            boolean fromLink = shown.signedIn() && Attempts.endsWithoutSession(visit.attempt());
            if (!fromLink) return Optional.empty();
        }
        return shown.signedIn() ? signingIn(visit, user, shown) : resuming(visit, user, shown);
    }

    private static Optional<Arrival> signingIn(Visit visit, UserModel user, Evidence shown) {
        Optional<IdentityProviderModel> provider = Optional.ofNullable(shown.provider())
                .map(visit.session().identityProviders()::getByAlias)
                .filter(IdentityProviderModel::isEnabled);
        String joined = visit.attempt().getAuthNote(Attempts.RESUMES);
        if ((shown.provider() != null && provider.isEmpty())
                || (joined != null && visit.browser().liveSession(joined).isEmpty())
                || shown.isOutdated(visit.session(), user)) {
            return Optional.empty();
        }
        String tenantId = provider.map(found -> found.getConfig().get(Tenant.PROVIDER_OWNER))
                .orElse(null);
        Browser browser = visit.browser();
        var fresh = new Proof(
                user.getId(),
                browser.rootId(),
                Time.currentTimeMillis(),
                shown.methods(),
                shown.provider(),
                tenantId,
                null);
        Optional<Proof> open = usesBrowserSession(visit) ? browser.openSession().flatMap(Proof::of) : Optional.empty();
        // A flow of the realm's own may have taken the user from the cookie. It then gives no more than that session
        // had.
        boolean standsAlone = Methods.WAYS_IN.stream().anyMatch(shown::has);
        Optional<Proof> under =
                open.filter(proof -> !standsAlone && proof.userId().equals(user.getId()));
        under.ifPresent(proof -> visit.attempt().setAuthNote(Attempts.RESUMES, proof.sessionId()));
        return under.or(() -> open.filter(proof -> proof.canTake(fresh)))
                .map(proof -> new Arrival(visit, user, shown, proof.plus(shown), false))
                .or(() -> Optional.of(new Arrival(visit, user, shown, fresh, true)));
    }

    private static Optional<Arrival> resuming(Visit visit, UserModel user, Evidence shown) {
        AuthenticationSessionModel attempt = visit.attempt();
        if (!AuthenticatorUtil.isSSOAuthentication(attempt)) return Optional.empty();
        String resumed = attempt.getAuthNote(Attempts.RESUMES);
        Optional<UserSessionModel> session = resumed == null
                ? visit.browser().sessionOfCookie()
                : visit.browser().liveSession(resumed);
        session.ifPresent(open -> attempt.setAuthNote(Attempts.RESUMES, open.getId()));
        return session.flatMap(Proof::of)
                .filter(proof -> proof.userId().equals(user.getId()))
                .map(proof -> new Arrival(visit, user, shown, proof.plus(shown), false))
                .filter(arrival -> !arrival.mustSetUpApp() || isRecent(session.get()));
    }

    /** Or whoever held an old session could give it the rights of staff, with an app of their own. */
    private static boolean isRecent(UserSessionModel session) {
        long signedInAt = Long.parseLong(session.getNote(AuthenticationManager.AUTH_TIME));
        return Time.currentTimeSeconds() - signedInAt <= Constants.KC_ACTION_MAX_AGE;
    }

    private static boolean usesBrowserSession(Visit visit) {
        return !visit.isDirectGrant() && !Attempts.endsWithoutSession(visit.attempt());
    }

    /** Whether Keycloak would end the attempt in another session than the proof's. */
    boolean mustMove() {
        // A silent sign-in shows no page, and Keycloak still holds the session that it resumed.
        boolean silent = TokenUtil.hasPrompt(
                visit.attempt().getClientNote(OIDCLoginProtocol.PROMPT_PARAM), OIDCLoginProtocol.PROMPT_VALUE_NONE);
        if (!usesBrowserSession(visit) || (silent && !shown.signedIn())) return false;
        return isNew
                ? !visit.browser().isIdUnused()
                : !proof.sessionId().equals(visit.browser().rootId());
    }

    AuthenticationSessionModel move() {
        return visit.browser().moveTo(isNew ? null : proof.sessionId());
    }

    /** The key of the reason why this person goes no further, if there is one. */
    Optional<String> refusal() {
        KeycloakSession session = visit.session();
        String ssoTenant = proof.tenantId();
        Optional<Tenant> asked = Tenant.askedFor(session, visit.attempt());
        if (Tenant.isAskedForInVain(visit)) return Optional.of("tenantInactive");
        if (proof.impersonatorId() != null && changesAccount()) return Optional.of("impersonated");
        if (ssoTenant != null) {
            if (asked.filter(tenant -> !tenant.id().equals(ssoTenant)).isPresent()) return Optional.of("otherTenant");
            if (Staff.isPrivileged(visit.realm(), user)) return Optional.of("ssoStaff");
            if (changesAccount() && !isSettingUpForTenant()) return Optional.of("ssoManaged");
            if (lacksTenantsFactor() && !isMadeByProvider()) return Optional.of("setUpFactorFirst");
        } else if (Accounts.mustUseSso(session, user)) {
            return Optional.of("ssoRequired");
        }
        boolean outsider = asked.filter(tenant -> !tenant.welcomes(user)).isPresent()
                || Tenant.withId(session, ssoTenant)
                        .filter(tenant -> tenant.hasRemoved(user))
                        .isPresent();
        return outsider && !Intent.isJoining(visit.attempt()) ? Optional.of("notAMember") : Optional.empty();
    }

    /**
     * A realm whose apps let unverified emails in goes on doing so, but not to add a way in: that would outlast the reset
     * by which the address's owner takes the account.
     */
    boolean owesEmailProof() {
        if (user.getEmail() == null || user.isEmailVerified() || proof.impersonatorId() != null) return false;
        String action = visit.attempt().getClientNote(Constants.KC_ACTION);
        return !Notes.says(visit.realm(), "unverifiedEmails", "allowed")
                || Notes.isMadeByUs(visit.attempt().getClient())
                || (action != null && !action.equals(UserModel.RequiredAction.UPDATE_PASSWORD.name()));
    }

    /** A session shows its factor once, and again with each sign-in and before anything about the account changes. */
    boolean owesSecondFactor() {
        boolean anew = shown.signedIn() || changesAccount();
        return (proof.holdsAccount() || tenantWantsFactor())
                && factors().areOwedAfter((anew ? shown.methods() : proof.methods()).keySet());
    }

    boolean mustSetUpApp() {
        boolean needsOne = Staff.includes(visit.realm(), user)
                || (Confirm.isAskedFor(visit.attempt()) && Staff.hasPermissions(visit.realm(), user));
        return (needsOne && proof.holdsAccount() && !factors().includeStrong())
                || (lacksTenantsFactor() && (proof.holdsAccount() || isMadeByProvider()));
    }

    /** Of the tenant that the sign-in is for, or whose provider it came through. */
    private boolean tenantWantsFactor() {
        return proof.impersonatorId() == null
                && Tenant.withId(visit.session(), proof.tenantId())
                        .or(() -> Tenant.askedFor(visit.session(), visit.attempt()))
                        .filter(tenant -> tenant.wantsSecondFactor(proof.tenantId() != null)
                                && tenant.organization().isMember(user))
                        .isPresent();
    }

    /** It wants one, and the person has none that could be asked for. */
    private boolean lacksTenantsFactor() {
        return !proof.hasSecondFactor()
                && tenantWantsFactor()
                && !factors().areOwedAfter(proof.methods().keySet());
    }

    /** Only then may a provider's session add a factor. On any other account, its admin could lock the person out. */
    private boolean isMadeByProvider() {
        return proof.tenantId() != null
                && proof.tenantId().equals(user.getFirstAttribute(Accounts.CREATED_BY))
                && Accounts.hasOnly(visit.session(), user, proof.provider());
    }

    private boolean isSettingUpForTenant() {
        return changes().allMatch(UserModel.RequiredAction.CONFIGURE_TOTP.name()::equals)
                && visit.attempt().getClientNote(Constants.KC_ACTION) == null
                && tenantWantsFactor()
                && isMadeByProvider();
    }

    private Factors factors() {
        return Factors.of(visit.session(), user);
    }

    private boolean changesAccount() {
        return visit.attempt().getClientNote(Constants.KC_ACTION) != null
                || changes().findAny().isPresent();
    }

    private Stream<String> changes() {
        return Stream.concat(visit.attempt().getRequiredActions().stream(), user.getRequiredActionsStream())
                .filter(action -> action.matches("UPDATE_(PASSWORD|EMAIL)|CONFIGURE_.*|webauthn.*"));
    }

    /** The one place where a session gets its proof. */
    void admit() {
        AuthenticationSessionModel attempt = visit.attempt();
        proof.writeTo(attempt);
        if (proof.impersonatorId() == null && user.getFirstAttribute(Accounts.UNCLAIMED) != null)
            user.removeAttribute(Accounts.UNCLAIMED);
        // Their tenant has no provider left, and the account is their own from now on.
        if (proof.holdsAccount() && user.getFirstAttribute(Accounts.CREATED_BY) != null)
            user.removeAttribute(Accounts.CREATED_BY);
        if (!isNew) attempt.setAuthNote(Attempts.RESUMES, proof.sessionId());
        if (shown.signedIn()) attempt.removeAuthNote(AuthenticationManager.SSO_AUTH);
        if (usesBrowserSession(visit)
                && proof.sessionId().equals(visit.browser().rootId()))
            visit.browser().settle(isNew);
        attempt.setAuthNote(Attempts.ADMITTED, "true");
        // Mappers carry these into the token.
        Optional.ofNullable(Intent.parameter(attempt, "kind"))
                .ifPresent(kind -> attempt.setUserSessionNote("cloaksync.kind", kind));
        Intent.tenantSlug(attempt).ifPresent(slug -> attempt.setUserSessionNote("cloaksync.askedTenant", slug));
    }
}
