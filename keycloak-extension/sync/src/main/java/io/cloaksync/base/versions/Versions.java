package io.cloaksync.base.versions;

import java.lang.invoke.MethodHandles;

/** The classes of this package look methods up by name, which no class file shows. */
public final class Versions {
    private Versions() {}

    /** Makes these do so now, and throws if one is not there. */
    public static void resolve(Class<?>... types) {
        try {
            for (Class<?> type : types) {
                MethodHandles.lookup().ensureInitialized(type);
            }
        } catch (IllegalAccessException e) {
            throw new IllegalStateException(e);
        }
    }
}
