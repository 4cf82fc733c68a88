package io.cloaksync.accounts.proof;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.common.util.Time;
import org.keycloak.credential.CredentialModel;
import org.keycloak.events.Details;
import org.keycloak.models.DefaultActionTokenKey;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.util.JsonSerialization;

/**
 * The authentication methods that one user has completed in one authentication session, stored in an auth note. If
 * another user takes over the authentication session, these methods do not count for them.
 *
 * @param signedIn whether a first factor is among them. A second factor alone counts only on top of a live user session
 * @param since when the user signed in, in milliseconds
 * @param methods when each method was completed, in seconds
 * @param provider the alias of the identity provider that was used, or null
 */
public record VerifiedMethods(String userId, boolean signedIn, long since, Map<String, Long> methods, String provider) {
    private static final String NOTE = "cloaksync.evidence";
    private static final VerifiedMethods NONE = new VerifiedMethods(null, false, 0, Map.of(), null);

    /**
     * Reads what our authenticators have recorded, and adds what Keycloak has verified by itself: an identity provider,
     * an emailed link, or the credentials of a custom flow.
     */
    public static VerifiedMethods of(AuthenticationSessionModel authSession, UserModel user) {
        String note = authSession.getAuthNote(NOTE);
        VerifiedMethods stored = note == null ? NONE : JsonSerialization.valueFromString(note, VerifiedMethods.class);
        var empty = new VerifiedMethods(user.getId(), false, 0, Map.of(), null);
        if (stored.userId != null && !stored.userId.equals(user.getId())) return empty;

        VerifiedMethods verified = stored.userId == null ? empty : stored;
        String provider = authSession.getUserSessionNotes().get(Details.IDENTITY_PROVIDER);
        if (provider != null && verified.provider == null) {
            verified = new VerifiedMethods(user.getId(), verified.signedIn, verified.since, verified.methods, provider)
                    .plus(AuthMethods.PROVIDER, true);
        } else if (!verified.signedIn
                && user.getId().equals(authSession.getAuthNote(DefaultActionTokenKey.ACTION_TOKEN_USER_ID))) {
            verified = verified.plus(AuthMethods.MAILBOX, true);
        } else if (note == null && !AuthenticatorUtil.isSSOAuthentication(authSession)) {
            // None of our authenticators has run, so the user came through one of the realm's own flows.
            List<String> checked = AuthenticatorUtil.getAuthnCredentials(authSession);
            for (String method : checked.isEmpty() ? List.of(AuthMethods.UNKNOWN) : checked)
                verified = verified.plus(method, true);
        }
        if (!verified.equals(stored)) verified.writeTo(authSession);
        return verified;
    }

    public static void addSignIn(AuthenticationSessionModel authSession, UserModel user, String method) {
        of(authSession, user).plus(method, true).writeTo(authSession);
    }

    public static void addFactor(AuthenticationSessionModel authSession, UserModel user, String method) {
        of(authSession, user).plus(method, false).writeTo(authSession);
    }

    /**
     * Resets the sign-in time to the present. Call this after the user has changed their password in this sign-in, or
     * {@link #isOutdated} would reject the sign-in because of that change.
     */
    public static void renewSignInTime(AuthenticationSessionModel authSession, UserModel user) {
        VerifiedMethods verified = of(authSession, user);
        new VerifiedMethods(
                        verified.userId,
                        verified.signedIn,
                        Time.currentTimeMillis(),
                        verified.methods,
                        verified.provider)
                .writeTo(authSession);
    }

    /**
     * Writes an empty record if there is none. Without a record, {@link #of} would assume that one of the realm's own
     * flows has authenticated the user.
     */
    public static void startRecording(AuthenticationSessionModel authSession) {
        if (authSession.getAuthNote(NOTE) == null) clear(authSession);
    }

    static void clear(AuthenticationSessionModel authSession) {
        NONE.writeTo(authSession);
    }

    static void copy(AuthenticationSessionModel from, AuthenticationSessionModel to) {
        to.setAuthNote(NOTE, from.getAuthNote(NOTE));
    }

    /**
     * Whether the password was changed, or an admin logged the user out, after this sign-in. Both end the user's
     * sessions, so they must end unfinished sign-ins too.
     */
    public boolean isOutdated(KeycloakSession session, UserModel user) {
        long loggedOutAt =
                session.users().getNotBeforeOfUser(session.getContext().getRealm(), user) * 1000L;
        Stream<Long> passwordSetAt = user.credentialManager()
                .getStoredCredentialsByTypeStream(AuthMethods.PASSWORD)
                .map(CredentialModel::getCreatedDate);
        // Ignore dates in the future, which an import can bring. They would invalidate every sign-in.
        return Stream.concat(Stream.of(loggedOutAt), passwordSetAt)
                .anyMatch(at -> at != null && at > since && at <= Time.currentTimeMillis());
    }

    public boolean has(String method) {
        return methods.containsKey(method);
    }

    private VerifiedMethods plus(String method, boolean signsIn) {
        var all = new HashMap<>(methods);
        all.put(method, Time.currentTimeSeconds());
        return new VerifiedMethods(
                userId, signedIn || signsIn, signsIn ? Time.currentTimeMillis() : since, all, provider);
    }

    private void writeTo(AuthenticationSessionModel authSession) {
        authSession.setAuthNote(NOTE, JsonSerialization.valueAsString(this));
    }
}
