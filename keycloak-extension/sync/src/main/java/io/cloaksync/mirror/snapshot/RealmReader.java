package io.cloaksync.mirror.snapshot;

import io.cloaksync.mirror.snapshot.RealmSnapshot.Edge;
import io.cloaksync.mirror.snapshot.RealmSnapshot.Item;
import io.cloaksync.mirror.snapshot.RealmSnapshot.ItemPage;
import io.cloaksync.mirror.snapshot.RealmSnapshot.Note;
import io.cloaksync.mirror.snapshot.RealmSnapshot.Settings;
import jakarta.persistence.EntityManager;
import jakarta.persistence.TypedQuery;
import java.util.List;

/** Reads a realm's roles, groups, organizations, identity providers and settings from Keycloak's database. */
record RealmReader(EntityManager database, String realmId) {
    RealmSnapshot readAll() {
        Settings settings = settings();
        return new RealmSnapshot(
                realmId,
                all(RealmObjectKind.ROLES),
                list(Edge.class, RealmObjectKind.ROLES.edges().query()),
                all(RealmObjectKind.GROUPS),
                list(Edge.class, RealmObjectKind.GROUPS.edges().query()),
                all(RealmObjectKind.ORGANIZATIONS),
                all(RealmObjectKind.PROVIDERS),
                settings.userStorageIds(),
                settings.disabledClientIds(),
                settings.notes());
    }

    Settings settings() {
        return new Settings(
                list(String.class, """
                        select c.id from ComponentEntity c
                        where c.realm.id = :realm and c.providerType = 'org.keycloak.storage.UserStorageProvider'"""),
                list(
                        String.class,
                        "select c.clientId from ClientEntity c where c.realmId = :realm and c.enabled = false"),
                list(Note.class, """
                        select a.name, a.value from ClientAttributeEntity a
                        where a.client.realmId = :realm and a.client.clientId = 'cloaksync'
                            and a.name in ('cloaksync.staffRoles', 'cloaksync.keyRotation')"""));
    }

    <T extends Item> ItemPage<T> byIds(RealmObjectKind<T> kind, List<String> ids) {
        return new ItemPage<>(whereIn(kind.type(), kind.query(), kind.idColumn(), ids), edgesOf(kind, ids), null);
    }

    List<String> idsByName(RealmObjectKind<?> kind, List<String> names) {
        return idsOf(whereIn(kind.type(), kind.query(), kind.nameColumn(), names));
    }

    <T extends Item> ItemPage<T> pageAfter(RealmObjectKind<T> kind, String after, int limit) {
        List<T> items = query(
                        kind.type(), kind.query() + " and " + kind.idColumn() + " > :after order by " + kind.idColumn())
                .setParameter("after", after)
                .setMaxResults(limit)
                .getResultList();
        List<String> ids = idsOf(items);
        return new ItemPage<>(items, edgesOf(kind, ids), ids.size() < limit ? null : ids.get(limit - 1));
    }

    /**
     * Runs the queries once at start-up, so that the jar's compatibility check fails if this Keycloak cannot run one.
     */
    void tryQueries() {
        readAll();
        for (RealmObjectKind<?> kind : RealmObjectKind.BY_PATH.values()) {
            byIds(kind, List.of(""));
            idsByName(kind, List.of(""));
        }
    }

    private List<Edge> edgesOf(RealmObjectKind<?> kind, List<String> ids) {
        RealmObjectKind.Edges edges = kind.edges();
        return edges == null || ids.isEmpty()
                ? List.of()
                : whereIn(Edge.class, edges.query(), edges.sourceIdColumn(), ids);
    }

    private static List<String> idsOf(List<? extends Item> items) {
        return items.stream().map(Item::id).toList();
    }

    private <T extends Item> List<T> all(RealmObjectKind<T> kind) {
        return list(kind.type(), kind.query());
    }

    private <T> List<T> whereIn(Class<T> type, String query, String column, List<String> values) {
        return query(type, query + " and " + column + " in :values")
                .setParameter("values", values)
                .getResultList();
    }

    private <T> List<T> list(Class<T> type, String query) {
        return query(type, query).getResultList();
    }

    private <T> TypedQuery<T> query(Class<T> type, String query) {
        return database.createQuery(query, type).setParameter("realm", realmId);
    }
}
