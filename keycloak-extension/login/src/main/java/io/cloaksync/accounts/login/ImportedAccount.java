package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.VerifiedMethods;
import java.util.List;
import java.util.Objects;
import java.util.function.Predicate;
import org.keycloak.common.util.Time;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

/**
 * Handles an account that was imported from another system with an unverified email. An impostor may have registered
 * that address there. So when the email is first verified, the imported credentials and federated identities are
 * removed, except for those that the person who verified it has just signed in with.
 */
public record ImportedAccount(KeycloakSession session, UserModel user) {
    /** The user attribute that the import sets on an account whose email was not verified in the other system. */
    private static final String UNPROVED = "cloaksync.unproved";

    private static final String IMPORT_MARKER = "cloaksync.import";
    private static final List<String> IMPORTED_PROVIDERS = List.of("google", "apple");

    /**
     * Version 1 of Cloaksync imported only from Firebase and did not set {@link #UNPROVED}, so its imports are
     * recognised by {@link #IMPORT_MARKER}, the user attribute that names an import's source.
     */
    public boolean awaitsVerification() {
        return !user.isEmailVerified()
                && (user.getFirstAttribute(UNPROVED) != null
                        || Objects.toString(user.getFirstAttribute(IMPORT_MARKER), "")
                                .startsWith("firebase "));
    }

    /**
     * Removes all imported sign-in methods, for a user who has proved only that they own the email. Sign-ins that
     * others have started with those methods are invalidated too.
     */
    void removeImportedMethods() {
        if (!awaitsVerification()) return;
        session.users().setNotBeforeForUser(realm(), user, (int) (Time.currentTimeMillis() / 1000));
        verifyEmailAndRemoveOtherMethods(method -> false, null);
    }

    public void keepOnlyVerified(VerifiedMethods verified) {
        if (awaitsVerification()) verifyEmailAndRemoveOtherMethods(verified::has, verified.provider());
    }

    /**
     * Catches up when the email was verified outside our code. If Keycloak verified it because the user opened an
     * emailed link, the imported methods are removed as usual. If an admin verified it, they are kept.
     */
    public void reconcileExternalVerification(VerifiedMethods verified) {
        if (!user.isEmailVerified() || !verified.signedIn() || user.getFirstAttribute(UNPROVED) == null) return;
        if (verified.has(AuthMethods.MAILBOX)) verifyEmailAndRemoveOtherMethods(verified::has, verified.provider());
        else user.removeAttribute(UNPROVED);
    }

    private void verifyEmailAndRemoveOtherMethods(Predicate<String> isVerified, String usedProvider) {
        List<String> imported = user.getFirstAttribute(UNPROVED) == null
                ? List.of(AuthMethods.PASSWORD)
                : List.of(AuthMethods.PASSWORD, AuthMethods.OTP);
        var credentials = user.credentialManager();
        credentials
                .getStoredCredentialsStream()
                .filter(each -> imported.contains(each.getType()) && !isVerified.test(each.getType()))
                .toList()
                .forEach(each -> credentials.removeStoredCredentialById(each.getId()));
        for (String provider : IMPORTED_PROVIDERS) {
            if (!provider.equals(usedProvider) && session.users().getFederatedIdentity(realm(), user, provider) != null)
                session.users().removeFederatedIdentity(realm(), user, provider);
        }
        user.removeAttribute(UNPROVED);
        user.setEmailVerified(true);
    }

    private RealmModel realm() {
        return session.getContext().getRealm();
    }
}
