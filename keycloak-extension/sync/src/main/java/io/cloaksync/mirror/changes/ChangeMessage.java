package io.cloaksync.mirror.changes;

import io.cloaksync.mirror.changes.ChangedObject.Kind;
import java.util.List;
import java.util.UUID;

/**
 * The body of a message about changes for which Keycloak fires no event.
 *
 * @param realmChanged whether anything other than users has changed
 * @param changed the other objects that have changed. If this is null while {@code realmChanged} is true, anything in
 *     the realm may have changed
 */
record ChangeMessage(String id, long time, String realmId, List<String> userIds, boolean realmChanged, Ids changed) {
    record Ids(
            List<String> roles,
            List<String> groups,
            List<String> organizations,
            List<String> providers,
            boolean settings) {}

    static ChangeMessage of(String realmId, List<ChangedObject> objects) {
        List<String> userIds = ids(objects, Kind.USER);
        boolean realmChanged = userIds.size() < objects.size();
        var changed = new Ids(
                ids(objects, Kind.ROLE),
                ids(objects, Kind.GROUP),
                ids(objects, Kind.ORGANIZATION),
                ids(objects, Kind.PROVIDER),
                has(objects, Kind.SETTINGS) || has(objects, Kind.CLIENT));
        return new ChangeMessage(
                UUID.randomUUID().toString(),
                System.currentTimeMillis(),
                realmId,
                userIds,
                realmChanged,
                realmChanged && !has(objects, Kind.EVERYTHING) ? changed : null);
    }

    private static List<String> ids(List<ChangedObject> objects, Kind kind) {
        return objects.stream()
                .filter(each -> each.kind() == kind)
                .map(ChangedObject::id)
                .toList();
    }

    private static boolean has(List<ChangedObject> objects, Kind kind) {
        return !ids(objects, kind).isEmpty();
    }
}
