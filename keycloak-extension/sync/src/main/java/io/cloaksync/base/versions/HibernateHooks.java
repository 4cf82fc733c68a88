package io.cloaksync.base.versions;

import org.hibernate.action.spi.AfterTransactionCompletionProcess;
import org.hibernate.action.spi.BeforeTransactionCompletionProcess;
import org.hibernate.engine.spi.ActionQueue;
import org.hibernate.engine.spi.SessionImplementor;
import org.hibernate.engine.spi.SharedSessionContractImplementor;
import org.hibernate.event.spi.AbstractEvent;

/** Wraps the Hibernate APIs that differ between Hibernate 7.1 (Keycloak 26.4 and 26.5) and Hibernate 7.2. */
public final class HibernateHooks {
    private static final String REGISTER_METHOD_NAMES = "registerCallback|registerProcess";
    private static final VaryingMethod GET_SESSION = VaryingMethod.of(AbstractEvent.class, "getSession");
    private static final VaryingMethod REGISTER_BEFORE_COMPLETION =
            VaryingMethod.of(ActionQueue.class, REGISTER_METHOD_NAMES, BeforeTransactionCompletionProcess.class);
    private static final VaryingMethod REGISTER_AFTER_COMPLETION =
            VaryingMethod.of(ActionQueue.class, REGISTER_METHOD_NAMES, AfterTransactionCompletionProcess.class);

    private record BeforeCommitProcess(Runnable work) implements BeforeTransactionCompletionProcess {
        @Override
        public void doBeforeTransactionCompletion(SharedSessionContractImplementor session) {
            work.run();
        }

        // Hibernate 7.1 calls this overload instead of the one above.
        @Override
        @SuppressWarnings("removal")
        public void doBeforeTransactionCompletion(SessionImplementor session) {
            work.run();
        }
    }

    private HibernateHooks() {}

    public static SharedSessionContractImplementor sessionOf(AbstractEvent event) {
        return (SharedSessionContractImplementor) GET_SESSION.call(event);
    }

    /** Runs the work after the last flush and before the commit. If it throws, the transaction rolls back. */
    public static void beforeCommit(SessionImplementor session, Runnable work) {
        REGISTER_BEFORE_COMPLETION.call(session.getActionQueue(), new BeforeCommitProcess(work));
    }

    public static void afterCommit(SessionImplementor session, Runnable work) {
        AfterTransactionCompletionProcess process = (committed, completed) -> {
            if (committed) work.run();
        };
        REGISTER_AFTER_COMPLETION.call(session.getActionQueue(), process);
    }
}
