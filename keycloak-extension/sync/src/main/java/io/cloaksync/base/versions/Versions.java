package io.cloaksync.base.versions;

import java.lang.invoke.MethodHandles;
import java.util.List;

/** The classes of this package look methods up by name, which no class file shows. */
public final class Versions {
    private Versions() {}

    /** Makes them do so now, and throws if one is not there. */
    public static void resolve() {
        try {
            for (Class<?> type : List.of(Bearer.class, Composites.class, HibernateHooks.class)) {
                MethodHandles.lookup().ensureInitialized(type);
            }
        } catch (IllegalAccessException e) {
            throw new IllegalStateException(e);
        }
    }
}
