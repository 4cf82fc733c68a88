package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.factors.UserFactors;
import io.cloaksync.accounts.login.Accounts;
import io.cloaksync.accounts.login.LoginIntent;
import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.login.RealmSetup;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.AuthSessions;
import io.cloaksync.accounts.proof.BrowserSessions;
import io.cloaksync.accounts.proof.Proof;
import io.cloaksync.accounts.proof.VerifiedMethods;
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
 * A user who has authenticated but is not yet admitted (allowed to finish signing in), and the rules that decide
 * whether to admit them. A tenant is a Keycloak organization, and a session that came through a tenant's identity
 * provider is scoped to that tenant.
 *
 * @param verified the methods that the user has completed in this authentication session
 * @param proof the record of how the resulting user session authenticated, including {@code verified}
 * @param isNewSession whether that user session has yet to be created
 */
record PendingAdmission(
        LoginRequest request, UserModel user, VerifiedMethods verified, Proof proof, boolean isNewSession) {
    /**
     * Returns empty if the user must sign in again, because there is neither a sign-in that is still valid nor a live
     * user session to resume.
     */
    static Optional<PendingAdmission> of(RequiredActionContext context) {
        var request = LoginRequest.of(context);
        UserModel user = context.getUser();
        VerifiedMethods verified = VerifiedMethods.of(request.authSession(), user);
        if (!request.isDirectGrant() && !AuthSessions.returnsToApp(request.authSession())) {
            boolean fromLink = verified.signedIn() && AuthSessions.endsWithoutSession(request.authSession());
            if (!fromLink) return Optional.empty();
        }
        return verified.signedIn() ? forNewSignIn(request, user, verified) : forResumedSession(request, user, verified);
    }

    private static Optional<PendingAdmission> forNewSignIn(
            LoginRequest request, UserModel user, VerifiedMethods verified) {
        Optional<IdentityProviderModel> provider = Optional.ofNullable(verified.provider())
                .map(request.session().identityProviders()::getByAlias)
                .filter(IdentityProviderModel::isEnabled);
        String resumedSessionId = request.authSession().getAuthNote(AuthSessions.RESUMED_SESSION_NOTE);
        if ((verified.provider() != null && provider.isEmpty())
                || (resumedSessionId != null
                        && request.browser().liveSession(resumedSessionId).isEmpty())
                || verified.isOutdated(request.session(), user)) {
            return Optional.empty();
        }
        String tenantId = provider.map(found -> found.getConfig().get(Tenant.PROVIDER_TENANT_KEY))
                .orElse(null);
        BrowserSessions browser = request.browser();
        var newProof = new Proof(
                user.getId(),
                browser.rootId(),
                Time.currentTimeMillis(),
                verified.methods(),
                verified.provider(),
                tenantId,
                null);
        Optional<Proof> existing =
                usesBrowserSession(request) ? browser.currentSession().flatMap(Proof::of) : Optional.empty();
        // If none of our sign-in methods was used, a custom flow of the realm may have taken the user from the SSO
        // cookie. In that case, continue the cookie's session, so that the user gets no more rights than that session
        // had.
        boolean usedSignInMethod = AuthMethods.SIGN_IN_METHODS.stream().anyMatch(verified::has);
        Optional<Proof> inherited =
                existing.filter(proof -> !usedSignInMethod && proof.userId().equals(user.getId()));
        inherited.ifPresent(
                proof -> request.authSession().setAuthNote(AuthSessions.RESUMED_SESSION_NOTE, proof.sessionId()));
        return inherited
                .or(() -> existing.filter(proof -> proof.canContinueWith(newProof)))
                .map(proof -> new PendingAdmission(request, user, verified, proof.plus(verified), false))
                .or(() -> Optional.of(new PendingAdmission(request, user, verified, newProof, true)));
    }

    private static Optional<PendingAdmission> forResumedSession(
            LoginRequest request, UserModel user, VerifiedMethods verified) {
        AuthenticationSessionModel authSession = request.authSession();
        if (!AuthenticatorUtil.isSSOAuthentication(authSession)) return Optional.empty();
        String resumedSessionId = authSession.getAuthNote(AuthSessions.RESUMED_SESSION_NOTE);
        Optional<UserSessionModel> session = resumedSessionId == null
                ? request.browser().sessionOfCookie()
                : request.browser().liveSession(resumedSessionId);
        session.ifPresent(existing -> authSession.setAuthNote(AuthSessions.RESUMED_SESSION_NOTE, existing.getId()));
        return session.flatMap(Proof::of)
                .filter(proof -> proof.userId().equals(user.getId()))
                .map(proof -> new PendingAdmission(request, user, verified, proof.plus(verified), false))
                .filter(admission -> !admission.mustSetUpTotp() || hasRecentSignIn(session.get()));
    }

    /**
     * Setting up an authenticator app needs a recent sign-in. Staff rights apply only after a strong factor such as
     * that app, so without this rule anyone who got hold of a staff user's old session could register their own app and
     * gain those rights.
     */
    private static boolean hasRecentSignIn(UserSessionModel session) {
        long signedInAt = Long.parseLong(session.getNote(AuthenticationManager.AUTH_TIME));
        return Time.currentTimeSeconds() - signedInAt <= Constants.KC_ACTION_MAX_AGE;
    }

    private static boolean usesBrowserSession(LoginRequest request) {
        return !request.isDirectGrant() && !AuthSessions.endsWithoutSession(request.authSession());
    }

    /**
     * Keycloak reuses the root authentication session's id as the user session's id. Returns whether that id is wrong
     * here: already used when a new session is needed, or different from the session being resumed.
     */
    boolean mustMoveToOtherRoot() {
        // A silent sign-in (prompt=none) needs no move. It shows no page, so Keycloak still has the user session that
        // it resumed earlier in this request.
        boolean silent = TokenUtil.hasPrompt(
                request.authSession().getClientNote(OIDCLoginProtocol.PROMPT_PARAM),
                OIDCLoginProtocol.PROMPT_VALUE_NONE);
        if (!usesBrowserSession(request) || (silent && !verified.signedIn())) return false;
        return isNewSession
                ? !request.browser().isRootIdUnused()
                : !proof.sessionId().equals(request.browser().rootId());
    }

    AuthenticationSessionModel moveToOtherRoot() {
        return request.browser().moveToRoot(isNewSession ? null : proof.sessionId());
    }

    /** Returns the message key of the reason why this user is refused, or empty if they are not. */
    Optional<String> refusalReason() {
        KeycloakSession session = request.session();
        String ssoTenant = proof.tenantId();
        Optional<Tenant> requestedTenant = Tenant.requestedIn(session, request.authSession());
        if (Tenant.isRequestedButUnavailable(request)) return Optional.of("tenantInactive");
        if (proof.impersonatorId() != null && changesAccount()) return Optional.of("impersonated");
        if (ssoTenant != null) {
            if (requestedTenant.filter(tenant -> !tenant.id().equals(ssoTenant)).isPresent())
                return Optional.of("otherTenant");
            if (Staff.isPrivileged(request.realm(), user)) return Optional.of("ssoStaff");
            if (changesAccount() && !isSettingUpTotpForTenant()) return Optional.of("ssoManaged");
            if (lacksFactorForTenant() && !isProviderOnlyAccount()) return Optional.of("setUpFactorFirst");
        } else if (Accounts.mustUseSso(session, user)) {
            return Optional.of("ssoRequired");
        }
        boolean outsider =
                requestedTenant.filter(tenant -> !tenant.allowsSignInOf(user)).isPresent()
                        || Tenant.withId(session, ssoTenant)
                                .filter(tenant -> tenant.hasRemoved(user))
                                .isPresent();
        return outsider && !LoginIntent.isJoining(request.authSession()) ? Optional.of("notAMember") : Optional.empty();
    }

    /**
     * Whether the user must verify their email first. A realm that allowed unverified emails before it got our login
     * keeps allowing them in clients that Cloaksync did not create. Even there, an app-initiated action other than a
     * password change needs a verified email. An impostor could use such an action to add a sign-in method, which would
     * still work after the address's real owner has taken over the account by a password reset.
     */
    boolean needsEmailVerification() {
        if (user.getEmail() == null || user.isEmailVerified() || proof.impersonatorId() != null) return false;
        String action = request.authSession().getClientNote(Constants.KC_ACTION);
        return !RealmSetup.hasValue(request.realm(), "unverifiedEmails", "allowed")
                || RealmSetup.isCreatedByCloaksync(request.authSession().getClient())
                || (action != null && !action.equals(UserModel.RequiredAction.UPDATE_PASSWORD.name()));
    }

    /**
     * A resumed session needs to have completed a second factor only once. The factor is required again for each new
     * sign-in, and before any change to the account.
     */
    boolean needsSecondFactor() {
        boolean mustRepeat = verified.signedIn() || changesAccount();
        return (proof.hasFullAccountAccess() || tenantRequiresMfa())
                && factors().areRequiredAfter((mustRepeat ? verified.methods() : proof.methods()).keySet());
    }

    boolean mustSetUpTotp() {
        boolean needsStrongFactor = Staff.includes(request.realm(), user)
                || (StepUpRequiredAction.isRequested(request.authSession())
                        && Staff.hasPermissions(request.realm(), user));
        return (needsStrongFactor && proof.hasFullAccountAccess() && !factors().includeStrong())
                || (lacksFactorForTenant() && (proof.hasFullAccountAccess() || isProviderOnlyAccount()));
    }

    /**
     * Whether MFA is required by the tenant whose identity provider was used, or else by the tenant that the app asked
     * for.
     */
    private boolean tenantRequiresMfa() {
        return proof.impersonatorId() == null
                && Tenant.withId(request.session(), proof.tenantId())
                        .or(() -> Tenant.requestedIn(request.session(), request.authSession()))
                        .filter(tenant -> tenant.requiresSecondFactor(proof.tenantId() != null)
                                && tenant.organization().isMember(user))
                        .isPresent();
    }

    /** Whether the tenant requires MFA and the user has no second factor that could be used for it. */
    private boolean lacksFactorForTenant() {
        return !proof.hasSecondFactor()
                && tenantRequiresMfa()
                && !factors().areRequiredAfter(proof.methods().keySet());
    }

    /**
     * Whether the tenant's identity provider created this account and is its only sign-in method. Only then may a
     * session from that provider add a second factor. On any other account, the provider's admin could add one to lock
     * the user out.
     */
    private boolean isProviderOnlyAccount() {
        return proof.tenantId() != null
                && proof.tenantId().equals(user.getFirstAttribute(Accounts.CREATED_BY))
                && Accounts.hasNoSignInMethodExcept(request.session(), user, proof.provider());
    }

    private boolean isSettingUpTotpForTenant() {
        return accountChangingActions().allMatch(UserModel.RequiredAction.CONFIGURE_TOTP.name()::equals)
                && request.authSession().getClientNote(Constants.KC_ACTION) == null
                && tenantRequiresMfa()
                && isProviderOnlyAccount();
    }

    private UserFactors factors() {
        return UserFactors.of(request.session(), user);
    }

    private boolean changesAccount() {
        return request.authSession().getClientNote(Constants.KC_ACTION) != null
                || accountChangingActions().findAny().isPresent();
    }

    private Stream<String> accountChangingActions() {
        return Stream.concat(request.authSession().getRequiredActions().stream(), user.getRequiredActionsStream())
                .filter(action -> action.matches("UPDATE_(PASSWORD|EMAIL)|CONFIGURE_.*|webauthn.*"));
    }

    /** Admits the user. This is the only place where a proof is written to a session. */
    void admit() {
        AuthenticationSessionModel authSession = request.authSession();
        proof.writeTo(authSession);
        if (proof.impersonatorId() == null && user.getFirstAttribute(Accounts.UNCLAIMED) != null)
            user.removeAttribute(Accounts.UNCLAIMED);
        // An account that a tenant created (by SSO or SCIM) can be used without that tenant's SSO only once the tenant
        // has no identity provider left. So if the user is admitted here with a sign-in method of their own, no
        // provider is left, and the account belongs to the user from here on.
        if (proof.hasFullAccountAccess() && user.getFirstAttribute(Accounts.CREATED_BY) != null)
            user.removeAttribute(Accounts.CREATED_BY);
        if (!isNewSession) authSession.setAuthNote(AuthSessions.RESUMED_SESSION_NOTE, proof.sessionId());
        if (verified.signedIn()) authSession.removeAuthNote(AuthenticationManager.SSO_AUTH);
        if (usesBrowserSession(request)
                && proof.sessionId().equals(request.browser().rootId()))
            request.browser().makeOnlySession(isNewSession);
        authSession.setAuthNote(AuthSessions.ADMITTED_NOTE, "true");
        // Protocol mappers copy these user session notes into the token.
        Optional.ofNullable(LoginIntent.parameter(authSession, "kind"))
                .ifPresent(kind -> authSession.setUserSessionNote("cloaksync.kind", kind));
        LoginIntent.tenantSlug(authSession)
                .ifPresent(slug -> authSession.setUserSessionNote("cloaksync.askedTenant", slug));
    }
}
