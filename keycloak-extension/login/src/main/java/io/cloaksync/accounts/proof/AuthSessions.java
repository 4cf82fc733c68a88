package io.cloaksync.accounts.proof;

import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.keycloak.authentication.AuthenticationProcessor;
import org.keycloak.authentication.authenticators.broker.AbstractIdpAuthenticator;
import org.keycloak.authentication.authenticators.broker.IdpConfirmOverrideLinkAuthenticator;
import org.keycloak.authentication.authenticators.browser.AbstractUsernameFormAuthenticator;
import org.keycloak.authentication.authenticators.browser.RecoveryAuthnCodesFormAuthenticator;
import org.keycloak.broker.provider.IdpLinkAction;
import org.keycloak.events.Details;
import org.keycloak.locale.LocaleSelectorProvider;
import org.keycloak.models.Constants;
import org.keycloak.models.DefaultActionTokenKey;
import org.keycloak.models.OrganizationModel;
import org.keycloak.models.utils.SystemClientUtil;
import org.keycloak.protocol.oidc.grants.device.DeviceGrantType;
import org.keycloak.services.managers.AuthenticationManager;
import org.keycloak.services.resources.IdentityBrokerService;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.sessions.RootAuthenticationSessionModel;

/**
 * Operations on an authentication session, which is one browser tab's sign-in. Keycloak lets a browser carry the same
 * authentication session from one flow to another, and keeps its notes when that happens.
 */
public final class AuthSessions {
    /** The auth note with the id of the existing user session that this sign-in continues. */
    public static final String RESUMED_SESSION_NOTE = "cloaksync.resumes";

    /**
     * The auth note that is set once AdmissionRequiredAction has found that the user passes all of our sign-in rules.
     * Other required actions run only after that.
     */
    public static final String ADMITTED_NOTE = "cloaksync.admitted";

    public static final String FACTOR_DEADLINE_NOTE = "cloaksync.secondFactorDeadline";

    /**
     * The auth notes that belong to the user who is signing in. They are listed here because Keycloak has no way to
     * list an authentication session's auth notes.
     */
    private static final List<String> USER_NOTES = List.of(
            RESUMED_SESSION_NOTE,
            ADMITTED_NOTE,
            FACTOR_DEADLINE_NOTE,
            AuthenticationManager.SSO_AUTH,
            AuthenticationManager.PASSWORD_VALIDATED,
            AuthenticationProcessor.AUTHN_CREDENTIALS,
            AuthenticationProcessor.BROKER_SESSION_ID,
            AuthenticationProcessor.BROKER_USER_ID,
            AbstractUsernameFormAuthenticator.ATTEMPTED_USERNAME,
            AbstractUsernameFormAuthenticator.USER_SET_BEFORE_USERNAME_PASSWORD_AUTH,
            AbstractIdpAuthenticator.BROKERED_CONTEXT_NOTE,
            AbstractIdpAuthenticator.FIRST_BROKER_LOGIN_SUCCESS,
            IdpConfirmOverrideLinkAuthenticator.OVERRIDE_LINK,
            IdentityBrokerService.LINKING_IDENTITY_PROVIDER,
            IdpLinkAction.KC_ACTION_LINKING_IDENTITY_PROVIDER,
            DefaultActionTokenKey.ACTION_TOKEN_USER_ID,
            RecoveryAuthnCodesFormAuthenticator.GENERATED_RECOVERY_AUTHN_CODES_NOTE,
            RecoveryAuthnCodesFormAuthenticator.GENERATED_AT_NOTE,
            Constants.TOTP_SECRET_KEY,
            Constants.LOA_MAP,
            Constants.LEVEL_OF_AUTHENTICATION,
            Details.REMEMBER_ME);

    private static final List<String> REQUEST_NOTES = List.of(
            Details.AUTH_TYPE,
            Constants.AUTHORIZATION_REQUEST_URI,
            LocaleSelectorProvider.USER_REQUEST_LOCALE,
            AuthenticationManager.INVALIDATE_ACTION_TOKEN,
            AuthenticationProcessor.LAST_PROCESSED_EXECUTION);

    private static final String PLACEHOLDER_REDIRECT_NOTE = "cloaksync.bare";

    private AuthSessions() {}

    /**
     * Gives one of the client's redirect URIs to an authentication session that has none. Without one, Keycloak crashes
     * when the user opens a stale page, because it tries to redirect to the app with an error.
     */
    public static void setPlaceholderRedirectUri(AuthenticationSessionModel authSession) {
        if (authSession.getRedirectUri() != null || !endsWithoutSession(authSession)) return;
        authSession.setClientNote(PLACEHOLDER_REDIRECT_NOTE, "true");
        authSession.getClient().getRedirectUris().stream()
                .filter(uri -> !uri.contains("*"))
                .sorted()
                .findFirst()
                .ifPresent(authSession::setRedirectUri);
    }

    /**
     * Clears everything about the current user. Every sign-in method calls this first, so that it inherits nothing from
     * an abandoned attempt with another method or user.
     */
    public static void clearUser(AuthenticationSessionModel authSession) {
        authSession.setAuthenticatedUser(null);
        authSession.clearUserSessionNotes();
        authSession.removeClientNote(AuthenticationManager.AUTH_TIME_BROKER);
        authSession.removeClientNote(OrganizationModel.ORGANIZATION_ATTRIBUTE);
        Set.copyOf(authSession.getRequiredActions()).forEach(authSession::removeRequiredAction);
        USER_NOTES.stream()
                .filter(name -> authSession.getAuthNote(name) != null)
                .forEach(authSession::removeAuthNote);
        VerifiedMethods.clear(authSession);
    }

    /**
     * Returns false if the sign-in began with an emailed link or a directly opened URL. Such a sign-in ends on an info
     * page, and has no app to return to.
     */
    public static boolean returnsToApp(AuthenticationSessionModel authSession) {
        return hasAppClient(authSession)
                && !endsWithoutSession(authSession)
                && authSession.getClientNote(PLACEHOLDER_REDIRECT_NOTE) == null
                && (authSession.getRedirectUri() != null
                        || DeviceGrantType.isOAuth2DeviceVerificationFlow(authSession));
    }

    /**
     * Returns false if the URL that started the sign-in named no client. Keycloak then uses a built-in client, which is
     * disabled or has no protocol.
     */
    public static boolean hasAppClient(AuthenticationSessionModel authSession) {
        return authSession.getClient().isEnabled()
                && !SystemClientUtil.SYSTEM_CLIENT_ID.equals(
                        authSession.getClient().getClientId());
    }

    public static boolean endsWithoutSession(AuthenticationSessionModel authSession) {
        return authSession.getAuthNote(AuthenticationManager.END_AFTER_REQUIRED_ACTIONS) != null;
    }

    static AuthenticationSessionModel copy(
            AuthenticationSessionModel authSession, RootAuthenticationSessionModel root) {
        AuthenticationSessionModel copy = root.createAuthenticationSession(authSession.getClient());
        copy.setProtocol(authSession.getProtocol());
        copy.setRedirectUri(authSession.getRedirectUri());
        copy.setClientScopes(Set.copyOf(authSession.getClientScopes()));
        copy.setAuthenticatedUser(authSession.getAuthenticatedUser());
        authSession.getClientNotes().forEach(copy::setClientNote);
        authSession.getUserSessionNotes().forEach(copy::setUserSessionNote);
        authSession.getRequiredActions().forEach(copy::addRequiredAction);
        for (List<String> names : List.of(USER_NOTES, REQUEST_NOTES)) {
            names.forEach(name -> Optional.ofNullable(authSession.getAuthNote(name))
                    .ifPresent(value -> copy.setAuthNote(name, value)));
        }
        VerifiedMethods.copy(authSession, copy);
        return copy;
    }
}
