package io.cloaksync.mirror.changes;

import io.cloaksync.mirror.changes.Touched.Kind;
import java.util.List;
import java.util.UUID;

/**
 * The body of a message about silent changes.
 *
 * @param realmChanged whether anything but users has changed
 * @param changed what that is. Without it, anything may have
 */
record ChangeMessage(String id, long time, String realmId, List<String> userIds, boolean realmChanged, Ids changed) {
    record Ids(
            List<String> roles,
            List<String> groups,
            List<String> organizations,
            List<String> providers,
            boolean settings) {}

    static ChangeMessage of(String realmId, List<Touched> touched) {
        List<String> userIds = ids(touched, Kind.USER);
        boolean realmChanged = userIds.size() < touched.size();
        var changed = new Ids(
                ids(touched, Kind.ROLE),
                ids(touched, Kind.GROUP),
                ids(touched, Kind.ORGANIZATION),
                ids(touched, Kind.PROVIDER),
                has(touched, Kind.SETTINGS) || has(touched, Kind.CLIENT));
        return new ChangeMessage(
                UUID.randomUUID().toString(),
                System.currentTimeMillis(),
                realmId,
                userIds,
                realmChanged,
                realmChanged && !has(touched, Kind.EVERYTHING) ? changed : null);
    }

    private static List<String> ids(List<Touched> touched, Kind kind) {
        return touched.stream()
                .filter(each -> each.kind() == kind)
                .map(Touched::id)
                .toList();
    }

    private static boolean has(List<Touched> touched, Kind kind) {
        return !ids(touched, kind).isEmpty();
    }
}
