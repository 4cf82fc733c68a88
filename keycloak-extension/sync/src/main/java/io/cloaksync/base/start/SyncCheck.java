package io.cloaksync.base.start;

import java.util.Optional;
import java.util.function.Predicate;

/**
 * Checks at start-up whether cloaksync-sync.jar can work in this version of Keycloak. The jar's two parts are checked
 * separately, so that events are still recorded when only the part that reads the realm's state is broken.
 */
public final class SyncCheck {
    private static final String JAR = "cloaksync-sync.jar";
    private static final String CONSEQUENCE =
            "Realms that list its event listener refuse changes and sign-ins if they have"
                    + " Cloaksync's accounts or login steps, or if CLOAKSYNC_FAIL_CLOSED is true. ";
    private static final Predicate<String> IS_READER_CLASS = name ->
            name.startsWith("io/cloaksync/mirror/snapshot/") || name.equals("io/cloaksync/base/versions/Bearer");

    /**
     * Checks the part that records events: the listeners, the outbox (a table of unsent messages) and the relay (the
     * thread that sends them to the AMQP broker).
     */
    public static final StartCheck RECORDER = new StartCheck(
            JAR,
            SyncCheck.class,
            IS_READER_CLASS.negate(),
            CONSEQUENCE + "The others go on, and their events are lost");

    /** Checks the part that reads the realm's state: the REST endpoint at /realms/{realm}/cloaksync. */
    public static final StartCheck READER = new StartCheck(
            JAR, SyncCheck.class, IS_READER_CLASS, CONSEQUENCE + "The others go on, and the service cannot read them");

    private SyncCheck() {}

    /** Returns the first check that has failed, or empty if both have passed. */
    public static Optional<StartCheck> failed() {
        if (!RECORDER.passed()) return Optional.of(RECORDER);
        return READER.passed() ? Optional.empty() : Optional.of(READER);
    }
}
