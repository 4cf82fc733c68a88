package io.cloaksync.base.versions;

import org.hibernate.action.spi.AfterTransactionCompletionProcess;
import org.hibernate.action.spi.BeforeTransactionCompletionProcess;
import org.hibernate.engine.spi.ActionQueue;
import org.hibernate.engine.spi.SessionImplementor;
import org.hibernate.engine.spi.SharedSessionContractImplementor;
import org.hibernate.event.spi.AbstractEvent;

/** What Hibernate changed between 7.1 (Keycloak 26.4 and 26.5) and 7.2. */
public final class HibernateHooks {
    private static final String REGISTER = "registerCallback|registerProcess";
    private static final VaryingMethod SESSION = VaryingMethod.of(AbstractEvent.class, "getSession");
    private static final VaryingMethod BEFORE =
            VaryingMethod.of(ActionQueue.class, REGISTER, BeforeTransactionCompletionProcess.class);
    private static final VaryingMethod AFTER =
            VaryingMethod.of(ActionQueue.class, REGISTER, AfterTransactionCompletionProcess.class);

    private record Before(Runnable work) implements BeforeTransactionCompletionProcess {
        @Override
        public void doBeforeTransactionCompletion(SharedSessionContractImplementor session) {
            work.run();
        }

        // The one that 7.1 calls.
        @Override
        @SuppressWarnings("removal")
        public void doBeforeTransactionCompletion(SessionImplementor session) {
            work.run();
        }
    }

    private HibernateHooks() {}

    public static SharedSessionContractImplementor sessionOf(AbstractEvent event) {
        return (SharedSessionContractImplementor) SESSION.call(event);
    }

    /** After the last flush. What the work throws rolls the transaction back. */
    public static void beforeCommit(SessionImplementor session, Runnable work) {
        BEFORE.call(session.getActionQueue(), new Before(work));
    }

    public static void afterCommit(SessionImplementor session, Runnable work) {
        AfterTransactionCompletionProcess process = (committed, completed) -> {
            if (committed) work.run();
        };
        AFTER.call(session.getActionQueue(), process);
    }
}
