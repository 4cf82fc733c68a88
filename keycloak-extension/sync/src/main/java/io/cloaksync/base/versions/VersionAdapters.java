package io.cloaksync.base.versions;

import java.lang.invoke.MethodHandles;

/**
 * The classes in this package find methods by reflection when they are initialised. The jar's compatibility check at
 * start-up reads class files, which do not show such lookups. To notice a missing method, the check must also
 * initialise these classes.
 */
public final class VersionAdapters {
    private VersionAdapters() {}

    /** Initialises the given classes immediately, which throws if a method that they look up is missing. */
    public static void initialize(Class<?>... types) {
        try {
            for (Class<?> type : types) {
                MethodHandles.lookup().ensureInitialized(type);
            }
        } catch (IllegalAccessException e) {
            throw new IllegalStateException(e);
        }
    }
}
