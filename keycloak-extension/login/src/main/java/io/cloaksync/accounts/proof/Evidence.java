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
 * What one person has shown in one attempt to sign in. It counts for nobody else, whoever takes the attempt over.
 *
 * @param signedIn false while they have shown at most a second factor, which needs an open session under it
 * @param since when they signed in, in milliseconds
 */
public record Evidence(String userId, boolean signedIn, long since, Map<String, Long> methods, String provider) {
    private static final String NOTE = "cloaksync.evidence";
    private static final Evidence NONE = new Evidence(null, false, 0, Map.of(), null);

    /** Our steps record what they check. This adds what Keycloak's own have established. */
    public static Evidence of(AuthenticationSessionModel attempt, UserModel user) {
        String note = attempt.getAuthNote(NOTE);
        Evidence stored = note == null ? NONE : JsonSerialization.valueFromString(note, Evidence.class);
        var nothing = new Evidence(user.getId(), false, 0, Map.of(), null);
        if (stored.userId != null && !stored.userId.equals(user.getId())) return nothing;

        Evidence shown = stored.userId == null ? nothing : stored;
        String provider = attempt.getUserSessionNotes().get(Details.IDENTITY_PROVIDER);
        if (provider != null && shown.provider == null) {
            shown = new Evidence(user.getId(), shown.signedIn, shown.since, shown.methods, provider)
                    .plus(Methods.PROVIDER, true);
        } else if (!shown.signedIn
                && user.getId().equals(attempt.getAuthNote(DefaultActionTokenKey.ACTION_TOKEN_USER_ID))) {
            shown = shown.plus(Methods.MAILBOX, true);
        } else if (note == null && !AuthenticatorUtil.isSSOAuthentication(attempt)) {
            // No step of ours has run, so this is a flow of the realm's own.
            List<String> checked = AuthenticatorUtil.getAuthnCredentials(attempt);
            for (String method : checked.isEmpty() ? List.of(Methods.UNKNOWN) : checked)
                shown = shown.plus(method, true);
        }
        if (!shown.equals(stored)) shown.writeTo(attempt);
        return shown;
    }

    public static void addSignIn(AuthenticationSessionModel attempt, UserModel user, String method) {
        of(attempt, user).plus(method, true).writeTo(attempt);
    }

    public static void addFactor(AuthenticationSessionModel attempt, UserModel user, String method) {
        of(attempt, user).plus(method, false).writeTo(attempt);
    }

    /** After the attempt itself has changed the password, which would otherwise outdate it. */
    public static void renew(AuthenticationSessionModel attempt, UserModel user) {
        Evidence shown = of(attempt, user);
        new Evidence(shown.userId, shown.signedIn, Time.currentTimeMillis(), shown.methods, shown.provider)
                .writeTo(attempt);
    }

    /** From here on, being the attempt's user proves nothing by itself. */
    public static void expect(AuthenticationSessionModel attempt) {
        if (attempt.getAuthNote(NOTE) == null) forget(attempt);
    }

    static void forget(AuthenticationSessionModel attempt) {
        NONE.writeTo(attempt);
    }

    static void copy(AuthenticationSessionModel from, AuthenticationSessionModel to) {
        to.setAuthNote(NOTE, from.getAuthNote(NOTE));
    }

    /** What ends a person's sessions ends their unfinished sign-ins too: a new password, or an admin's logout. */
    public boolean isOutdated(KeycloakSession session, UserModel user) {
        long loggedOutAt =
                session.users().getNotBeforeOfUser(session.getContext().getRealm(), user) * 1000L;
        Stream<Long> passwordSetAt = user.credentialManager()
                .getStoredCredentialsByTypeStream(Methods.PASSWORD)
                .map(CredentialModel::getCreatedDate);
        // A date in the future, as an import can bring, would outdate every sign-in.
        return Stream.concat(Stream.of(loggedOutAt), passwordSetAt)
                .anyMatch(at -> at != null && at > since && at <= Time.currentTimeMillis());
    }

    public boolean has(String method) {
        return methods.containsKey(method);
    }

    private Evidence plus(String method, boolean signsIn) {
        var all = new HashMap<>(methods);
        all.put(method, Time.currentTimeSeconds());
        return new Evidence(userId, signedIn || signsIn, signsIn ? Time.currentTimeMillis() : since, all, provider);
    }

    private void writeTo(AuthenticationSessionModel attempt) {
        attempt.setAuthNote(NOTE, JsonSerialization.valueAsString(this));
    }
}
