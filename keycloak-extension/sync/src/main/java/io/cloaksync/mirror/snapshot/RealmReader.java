package io.cloaksync.mirror.snapshot;

import io.cloaksync.mirror.snapshot.RealmSnapshot.Edge;
import io.cloaksync.mirror.snapshot.RealmSnapshot.Item;
import io.cloaksync.mirror.snapshot.RealmSnapshot.Note;
import io.cloaksync.mirror.snapshot.RealmSnapshot.Part;
import io.cloaksync.mirror.snapshot.RealmSnapshot.Settings;
import jakarta.persistence.EntityManager;
import jakarta.persistence.TypedQuery;
import java.util.List;

record RealmReader(EntityManager database, String realmId) {
    RealmSnapshot whole() {
        Settings settings = settings();
        return new RealmSnapshot(
                realmId,
                all(Kind.ROLES),
                list(Edge.class, Kind.ROLES.edges().query()),
                all(Kind.GROUPS),
                list(Edge.class, Kind.GROUPS.edges().query()),
                all(Kind.ORGANIZATIONS),
                all(Kind.PROVIDERS),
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

    <T extends Item> Part<T> byIds(Kind<T> kind, List<String> ids) {
        return new Part<>(among(kind.type(), kind.query(), kind.id(), ids), edgesOf(kind, ids), null);
    }

    List<String> idsOfNamed(Kind<?> kind, List<String> names) {
        return idsOf(among(kind.type(), kind.query(), kind.name(), names));
    }

    <T extends Item> Part<T> after(Kind<T> kind, String after, int limit) {
        List<T> items = query(kind.type(), kind.query() + " and " + kind.id() + " > :after order by " + kind.id())
                .setParameter("after", after)
                .setMaxResults(limit)
                .getResultList();
        List<String> ids = idsOf(items);
        return new Part<>(items, edgesOf(kind, ids), ids.size() < limit ? null : ids.get(limit - 1));
    }

    void rehearse() {
        whole();
        for (Kind<?> kind : Kind.BY_PATH.values()) {
            byIds(kind, List.of(""));
            idsOfNamed(kind, List.of(""));
        }
    }

    private List<Edge> edgesOf(Kind<?> kind, List<String> ids) {
        Kind.Edges edges = kind.edges();
        return edges == null || ids.isEmpty() ? List.of() : among(Edge.class, edges.query(), edges.owner(), ids);
    }

    private static List<String> idsOf(List<? extends Item> items) {
        return items.stream().map(Item::id).toList();
    }

    private <T extends Item> List<T> all(Kind<T> kind) {
        return list(kind.type(), kind.query());
    }

    private <T> List<T> among(Class<T> type, String query, String column, List<String> values) {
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
