package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
import java.util.List;
import java.util.Objects;
import java.util.function.Predicate;
import org.keycloak.common.util.Time;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

/**
 * An account that was imported with an unverified email. Anybody may have registered it at the old service, so its ways in
 * stay only where whoever first proves the mailbox has shown them too.
 */
public record Imported(KeycloakSession session, UserModel user) {
    private static final String UNPROVED = "cloaksync.unproved";
    private static final String MARK = "cloaksync.import";
    private static final List<String> PROVIDERS = List.of("google", "apple");

    /** The first release imported only Firebase's ways in, and did not set {@link #UNPROVED}. */
    public boolean isUnproved() {
        return !user.isEmailVerified()
                && (user.getFirstAttribute(UNPROVED) != null
                        || Objects.toString(user.getFirstAttribute(MARK), "").startsWith("firebase "));
    }

    /** For somebody who has shown the mailbox alone. Sign-ins that others have begun with the old ways in end too. */
    void takeOver() {
        if (!isUnproved()) return;
        session.users().setNotBeforeForUser(realm(), user, (int) (Time.currentTimeMillis() / 1000));
        prove(method -> false, null);
    }

    public void keepOnly(Evidence shown) {
        if (isUnproved()) prove(shown::has, shown.provider());
    }

    /** Keycloak verifies the email by itself when a mailed link is opened, and so can an admin. */
    public void follow(Evidence shown) {
        if (!user.isEmailVerified() || !shown.signedIn() || user.getFirstAttribute(UNPROVED) == null) return;
        if (shown.has(Methods.MAILBOX)) prove(shown::has, shown.provider());
        else user.removeAttribute(UNPROVED);
    }

    private void prove(Predicate<String> isShown, String shownProvider) {
        List<String> imported = user.getFirstAttribute(UNPROVED) == null
                ? List.of(Methods.PASSWORD)
                : List.of(Methods.PASSWORD, Methods.APP);
        var credentials = user.credentialManager();
        credentials
                .getStoredCredentialsStream()
                .filter(each -> imported.contains(each.getType()) && !isShown.test(each.getType()))
                .toList()
                .forEach(each -> credentials.removeStoredCredentialById(each.getId()));
        for (String provider : PROVIDERS) {
            if (!provider.equals(shownProvider)
                    && session.users().getFederatedIdentity(realm(), user, provider) != null)
                session.users().removeFederatedIdentity(realm(), user, provider);
        }
        user.removeAttribute(UNPROVED);
        user.setEmailVerified(true);
    }

    private RealmModel realm() {
        return session.getContext().getRealm();
    }
}
