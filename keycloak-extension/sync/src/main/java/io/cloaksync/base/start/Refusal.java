package io.cloaksync.base.start;

import java.util.function.Predicate;
import org.keycloak.models.AbstractKeycloakTransaction;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;

/** Rolls a request back with a 500 from inside an event listener, whose own exceptions Keycloak would swallow. */
public final class Refusal extends AbstractKeycloakTransaction {
    private final Runnable verdict;

    private Refusal(Runnable verdict) {
        this.verdict = verdict;
    }

    /** The realm is asked at the commit, so that the request which opts it out goes through. */
    public static void enlist(
            KeycloakSession session, StartCheck failed, String realmId, Predicate<RealmModel> optedIn) {
        session.getTransactionManager().enlistPrepare(new Refusal(() -> {
            RealmModel realm = realmId == null ? null : session.realms().getRealm(realmId);
            if (realm != null && optedIn.test(realm)) failed.require();
        }));
    }

    @Override
    protected void commitImpl() {
        verdict.run();
    }

    @Override
    protected void rollbackImpl() {}
}
