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

/** An attempt is one tab's sign-in. Keycloak lets a browser take it from flow to flow, and keeps its notes meanwhile. */
public final class Attempts {
    /** The id of the open session that the attempt goes on with. */
    public static final String RESUMES = "cloaksync.resumes";

    /** Set once the person is past every rule. Other actions run only after that. */
    public static final String ADMITTED = "cloaksync.admitted";

    public static final String FACTOR_DEADLINE = "cloaksync.secondFactorDeadline";

    /** The notes that are about whoever is signing in. Keycloak cannot list an attempt's notes. */
    private static final List<String> ABOUT_THE_PERSON = List.of(
            RESUMES,
            ADMITTED,
            FACTOR_DEADLINE,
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

    private static final List<String> ABOUT_THE_REQUEST = List.of(
            Details.AUTH_TYPE,
            Constants.AUTHORIZATION_REQUEST_URI,
            LocaleSelectorProvider.USER_REQUEST_LOCALE,
            AuthenticationManager.INVALIDATE_ACTION_TOKEN,
            AuthenticationProcessor.LAST_PROCESSED_EXECUTION);

    private static final String BARE = "cloaksync.bare";

    private Attempts() {}

    /** Keycloak crashes on a stale page of an attempt without a redirect URI, as it tries to send the app an error. */
    public static void lendRedirectUri(AuthenticationSessionModel attempt) {
        if (attempt.getRedirectUri() != null || !endsWithoutSession(attempt)) return;
        attempt.setClientNote(BARE, "true");
        attempt.getClient().getRedirectUris().stream()
                .filter(uri -> !uri.contains("*"))
                .sorted()
                .findFirst()
                .ifPresent(attempt::setRedirectUri);
    }

    /** Each way in begins with this, so that it inherits nothing from a way that was left. */
    public static void forgetPerson(AuthenticationSessionModel attempt) {
        attempt.setAuthenticatedUser(null);
        attempt.clearUserSessionNotes();
        attempt.removeClientNote(AuthenticationManager.AUTH_TIME_BROKER);
        attempt.removeClientNote(OrganizationModel.ORGANIZATION_ATTRIBUTE);
        Set.copyOf(attempt.getRequiredActions()).forEach(attempt::removeRequiredAction);
        ABOUT_THE_PERSON.stream()
                .filter(name -> attempt.getAuthNote(name) != null)
                .forEach(attempt::removeAuthNote);
        Evidence.forget(attempt);
    }

    /** False for one that began with a mailed or bare link. It ends on a notice, and has no app to return to. */
    public static boolean leadsToApp(AuthenticationSessionModel attempt) {
        return isForAnApp(attempt)
                && !endsWithoutSession(attempt)
                && attempt.getClientNote(BARE) == null
                && (attempt.getRedirectUri() != null || DeviceGrantType.isOAuth2DeviceVerificationFlow(attempt));
    }

    /** A link that names no app gets a client of Keycloak's own, which is disabled or has no protocol. */
    public static boolean isForAnApp(AuthenticationSessionModel attempt) {
        return attempt.getClient().isEnabled()
                && !SystemClientUtil.SYSTEM_CLIENT_ID.equals(attempt.getClient().getClientId());
    }

    public static boolean endsWithoutSession(AuthenticationSessionModel attempt) {
        return attempt.getAuthNote(AuthenticationManager.END_AFTER_REQUIRED_ACTIONS) != null;
    }

    static AuthenticationSessionModel copy(AuthenticationSessionModel attempt, RootAuthenticationSessionModel root) {
        AuthenticationSessionModel copy = root.createAuthenticationSession(attempt.getClient());
        copy.setProtocol(attempt.getProtocol());
        copy.setRedirectUri(attempt.getRedirectUri());
        copy.setClientScopes(Set.copyOf(attempt.getClientScopes()));
        copy.setAuthenticatedUser(attempt.getAuthenticatedUser());
        attempt.getClientNotes().forEach(copy::setClientNote);
        attempt.getUserSessionNotes().forEach(copy::setUserSessionNote);
        attempt.getRequiredActions().forEach(copy::addRequiredAction);
        for (List<String> names : List.of(ABOUT_THE_PERSON, ABOUT_THE_REQUEST)) {
            names.forEach(name ->
                    Optional.ofNullable(attempt.getAuthNote(name)).ifPresent(value -> copy.setAuthNote(name, value)));
        }
        Evidence.copy(attempt, copy);
        return copy;
    }
}
