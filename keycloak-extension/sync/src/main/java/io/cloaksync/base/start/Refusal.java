package io.cloaksync.base.start;

import java.util.function.Predicate;
import org.keycloak.models.AbstractKeycloakTransaction;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;

/**
 * Lets an event listener fail the current request with a 500 and roll it back. Keycloak swallows exceptions that a
 * listener throws, so the exception is thrown in the transaction's prepare phase instead.
 */
public final class Refusal extends AbstractKeycloakTransaction {
    private final Runnable check;

    private Refusal(Runnable check) {
        this.check = check;
    }

    /**
     * Fails the request at commit time if {@code optedIn} accepts the realm. The realm is tested only then, so that a
     * request which opts the realm out still succeeds.
     */
    public static void enlist(
            KeycloakSession session, StartCheck failedCheck, String realmId, Predicate<RealmModel> optedIn) {
        session.getTransactionManager().enlistPrepare(new Refusal(() -> {
            RealmModel realm = realmId == null ? null : session.realms().getRealm(realmId);
            if (realm != null && optedIn.test(realm)) failedCheck.require();
        }));
    }

    @Override
    protected void commitImpl() {
        check.run();
    }

    @Override
    protected void rollbackImpl() {}
}
