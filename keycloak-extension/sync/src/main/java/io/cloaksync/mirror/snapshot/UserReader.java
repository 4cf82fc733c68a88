package io.cloaksync.mirror.snapshot;

import jakarta.persistence.EntityManager;
import jakarta.persistence.TypedQuery;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import org.keycloak.models.GroupModel;

/** Reads many users with one query per table. It selects plain columns, because loading entities is far slower. */
final class UserReader {
    private static final String USER_COLUMNS = """
            u.id, u.username, u.email, u.emailVerified, u.firstName, u.lastName, u.enabled,
            u.serviceAccountClientLink, u.federationLink, u.createdTimestamp""";

    /** A JPQL condition on the user id, such as "in :ids", and the values of its parameters. */
    private record Selection(String condition, Map<String, Object> parameters) {}

    private final EntityManager database;
    private final String realmId;

    UserReader(EntityManager database, String realmId) {
        this.database = database;
        this.realmId = realmId;
    }

    List<UserSnapshot> byIds(List<String> ids) {
        List<Object[]> rows = selectByIds(USER_COLUMNS, Object[].class, ids);
        return rows.isEmpty() ? List.of() : withDetails(rows, new Selection("in :ids", Map.of("ids", ids)));
    }

    List<String> existingIds(List<String> ids) {
        return selectByIds("u.id", String.class, ids);
    }

    List<UserSnapshot> pageAfter(String after, int limit) {
        List<Object[]> rows = page(USER_COLUMNS, Object[].class, after, limit);
        if (rows.isEmpty()) {
            return List.of();
        }
        var range = Map.of("first", rows.get(0)[0], "last", rows.get(rows.size() - 1)[0]);
        return withDetails(rows, new Selection("between :first and :last", range));
    }

    List<String> idsAfter(String after, int limit) {
        return page("u.id", String.class, after, limit);
    }

    /**
     * Runs the queries once at start-up, to check that this Keycloak can run them. That includes the detail queries
     * that are skipped when no user is found.
     */
    void tryQueries() {
        byIds(List.of(""));
        withDetails(List.of(), new Selection("in :ids", Map.of("ids", List.of(""))));
    }

    private <T> List<T> selectByIds(String columns, Class<T> type, List<String> ids) {
        return users(columns, type, "and u.id in :ids").setParameter("ids", ids).getResultList();
    }

    private <T> List<T> page(String columns, Class<T> type, String after, int limit) {
        TypedQuery<T> query = after == null
                ? users(columns, type, "order by u.id")
                : users(columns, type, "and u.id > :after order by u.id").setParameter("after", after);
        return query.setMaxResults(limit).getResultList();
    }

    private <T> TypedQuery<T> users(String columns, Class<T> type, String rest) {
        return database.createQuery("select " + columns + " from UserEntity u where u.realmId = :realm " + rest, type)
                .setParameter("realm", realmId);
    }

    private List<UserSnapshot> withDetails(List<Object[]> rows, Selection selection) {
        List<UserSnapshot> users =
                rows.stream().map(UserReader::userWithoutDetails).toList();
        var byId = new HashMap<String, UserSnapshot>();
        users.forEach(user -> byId.put(user.id(), user));

        forEachRow(byId, selection, "x.name, x.value, x.longValue from UserAttributeEntity x", (user, row) -> {
            Object value = row[2] != null ? row[2] : row[3];
            if (value != null) {
                user.attributes()
                        .computeIfAbsent((String) row[1], name -> new ArrayList<>())
                        .add((String) value);
            }
        });
        // The joins filter out mappings whose role or group has been deleted. Keycloak has no foreign key there.
        forEachRow(
                byId,
                selection,
                "r.id from UserRoleMappingEntity x join RoleEntity r on r.id = x.roleId",
                (user, row) -> user.roleIds().add((String) row[1]));
        forEachRow(
                byId,
                selection,
                "g.id, g.type, o.alias from UserGroupMembershipEntity x"
                        + " join GroupEntity g on g.id = x.groupId left join OrganizationEntity o on o.groupId = g.id",
                UserReader::addGroup);
        forEachRow(
                byId,
                selection,
                "x.identityProvider, x.userId, x.userName from FederatedIdentityEntity x",
                (user, row) -> user.identities()
                        .add(new UserSnapshot.Identity((String) row[1], (String) row[2], (String) row[3])));
        return users;
    }

    /**
     * Keycloak stores an organization's members in a hidden group, so a group row may be an organization membership.
     */
    private static void addGroup(UserSnapshot user, Object[] row) {
        if ((Integer) row[2] == GroupModel.Type.REALM.intValue()) {
            user.groupIds().add((String) row[1]);
        } else if (row[3] != null) {
            user.organizationAliases().add((String) row[3]);
        }
    }

    private void forEachRow(
            Map<String, UserSnapshot> users,
            Selection selection,
            String columnsAndTable,
            BiConsumer<UserSnapshot, Object[]> add) {
        TypedQuery<Object[]> query = database.createQuery(
                "select x.user.id, " + columnsAndTable + " where x.user.id " + selection.condition(), Object[].class);
        selection.parameters().forEach(query::setParameter);
        for (Object[] row : query.getResultList()) {
            // The selection is by user id alone, so it can also match users of other realms.
            UserSnapshot user = users.get((String) row[0]);
            if (user != null) {
                add.accept(user, row);
            }
        }
    }

    private static UserSnapshot userWithoutDetails(Object[] row) {
        return new UserSnapshot(
                (String) row[0],
                (String) row[1],
                (String) row[2],
                (Boolean) row[3],
                (String) row[4],
                (String) row[5],
                (Boolean) row[6],
                row[7] != null,
                (String) row[8],
                (Long) row[9],
                new HashMap<>(),
                new ArrayList<>(),
                new ArrayList<>(),
                new ArrayList<>(),
                new ArrayList<>());
    }
}
