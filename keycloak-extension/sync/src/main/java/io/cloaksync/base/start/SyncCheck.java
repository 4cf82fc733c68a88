package io.cloaksync.base.start;

import java.util.Optional;
import java.util.function.Predicate;

/** The sync jar's two parts are checked apart, so that it goes on recording while only its reader is broken. */
public final class SyncCheck {
    private static final String JAR = "cloaksync-sync.jar";
    private static final String REFUSAL = "Realms that list its event listener refuse changes and sign-ins if they have"
            + " Cloaksync's accounts or login steps, or if CLOAKSYNC_FAIL_CLOSED is true. ";
    private static final Predicate<String> OF_READER = name ->
            name.startsWith("io/cloaksync/mirror/snapshot/") || name.equals("io/cloaksync/base/versions/Bearer");

    /** The listeners, the outbox and the relay. */
    public static final StartCheck RECORDER = new StartCheck(
            JAR, SyncCheck.class, OF_READER.negate(), REFUSAL + "The others go on, and their events are lost");

    /** The snapshot endpoint. */
    public static final StartCheck READER = new StartCheck(
            JAR, SyncCheck.class, OF_READER, REFUSAL + "The others go on, and the service cannot read them");

    private SyncCheck() {}

    /** The check of a part that cannot work, if there is one. */
    public static Optional<StartCheck> failed() {
        if (!RECORDER.passed()) return Optional.of(RECORDER);
        return READER.passed() ? Optional.empty() : Optional.of(READER);
    }
}
