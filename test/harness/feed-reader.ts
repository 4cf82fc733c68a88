import { setTimeout as sleep } from "node:timers/promises";

const without = (fields, object) => Object.fromEntries(Object.entries(object).filter(([key]) => !fields.includes(key)));

/** Removes the fields of a user or a tenant that are ignored when two copies are compared. */
export const comparable = (object) => without(["version", "updatedAt", "lastSignInAt"], object);

/**
 * Maintains a copy of the users and tenants from the event feed, the way the manual tells a backend to. It fetches
 * again only the objects that an event affects.
 */
export function followFeed(call) {
  const [users, tenants, names] = [new Map(), new Map(), new Map()];
  let [cursor, events, following] = ["", 0, true];

  /** Finds the users in the copy who have the event's role or group, under either its previous name or its new one. */
  function affectedUsers({ roleId, groupId, name, path }, known) {
    const wanted = [known.get(roleId ?? groupId), name ?? path].filter(Boolean);
    known.set(roleId ?? groupId, name ?? path);
    const namesOf = (user) => (roleId ? [user.realmRoles, ...Object.values(user.clientRoles)].flat() : user.groups);
    const matches = (each) => wanted.some((one) => each === one || each.startsWith(`${one}/`));
    return [...users.values()].filter((user) => namesOf(user).some(matches));
  }

  function usersIn({ type, data }, known) {
    if (data.targetId) {
      const pair = [data.sourceId, data.targetId];
      return [
        ...pair,
        ...[...users.values()].filter(({ mergedInto }) => pair.includes(mergedInto)).map(({ id }) => id),
      ];
    }
    if (data.userId) return [data.userId];
    if (data.roleId || data.groupId) return affectedUsers(data, known).map(({ id }) => id);
    if (!type.startsWith("auth.tenant.")) return [];
    const isMember = (user) => user.memberships.some(({ tenantId }) => tenantId === data.tenantId);
    return [...users.values()].filter(isMember).map(({ id }) => id);
  }

  const refetch = (copy, id, path) =>
    call("GET", path).then(
      (found) => copy.set(id, found),
      (error) => (error.status === 404 ? copy.delete(id) : Promise.reject(error)),
    );

  async function readPage(wait) {
    const page = await call("GET", `/events?limit=200&wait=${wait}${cursor}`);
    const known = new Map(names);
    const userIds = new Set(page.data.flatMap((event) => usersIn(event, known)));
    const tenantIds = page.data.filter(({ type }) => type.startsWith("auth.tenant.")).map(({ data }) => data.tenantId);
    for (const id of userIds) await refetch(users, id, `/users/${id}`);
    for (const id of new Set(tenantIds)) await refetch(tenants, id, `/tenants/${id}`);
    for (const [id, name] of known) names.set(id, name);
    [cursor, events] = [`&cursor=${page.nextCursor}`, events + page.data.length];
    return page.data.length;
  }

  const followed = (async () => {
    while (following) await readPage(1).catch(() => sleep(200));
  })();
  const stop = () => {
    following = false;
    return followed;
  };
  return {
    stop,
    async finish() {
      await stop();
      while ((await readPage(1)) > 0);
      return { users, tenants, events };
    },
  };
}
