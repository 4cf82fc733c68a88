import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import type { Group } from "../../base/db/generated/client.ts";
import { lock } from "../../base/db/locks.ts";
import type { RealmObjects } from "../../base/keycloak/realm-objects.ts";
import { compareRows, listDifferences, type RowChanges } from "../differences.ts";
import { emitAll } from "../events/emit.ts";
import { unassignFromUsers } from "./assignments.ts";
import { idsOf, type ObjectMirror, readRows, textArray } from "./object-mirror.ts";
import { compareEdges, groupEvents, updatedRows } from "./role-edges.ts";

const toDifferences = (changes: Partial<RowChanges<Group>>) =>
  listDifferences("group", changes, ({ id, path }) => [id, path]);

/**
 * Serialises writes to groups, because a group's path depends on its ancestors' rows. The lock is taken after Keycloak
 * has responded, so that reads from Keycloak can still run in parallel.
 */
const lockPaths = (tx: Transaction) => lock(tx, "group", ["paths"]);

const withIds = (ids: string[]) => Prisma.sql`SELECT * FROM groups WHERE id = ANY (${textArray(ids)})`;

const withAncestors = (ids: string[]) => Prisma.sql`
  WITH RECURSIVE line AS (${withIds(ids)} UNION SELECT g.* FROM groups g JOIN line ON g.id = line.parent_id) TABLE line`;

const descendantsOf = (ids: string[]) => Prisma.sql`
  WITH RECURSIVE tree AS (
    SELECT * FROM groups WHERE parent_id = ANY (${textArray(ids)}) UNION SELECT g.* FROM groups g JOIN tree ON g.parent_id = tree.id
  ) TABLE tree`;

const readGroups = (tx: Transaction, query: Prisma.Sql) =>
  readRows<Group>(tx, Prisma.sql`SELECT id, name, path, parent_id AS "parentId" FROM (${query}) AS chosen`);

const byId = <Row extends { id: string }>(rows: Row[]) => new Map(rows.map((row) => [row.id, row]));

export const groups: ObjectMirror<"groups"> = {
  ids: Prisma.sql`SELECT id FROM groups`,

  async compare(tx, ids, { items, edges }, { toWrite }) {
    if (toWrite) await lockPaths(tx);
    const [own, current] = [byId(await readGroups(tx, withIds(ids))), byId(items)];
    const hasMoved = (id: string) => {
      const [before, after] = [own.get(id), current.get(id)];
      return !before || before.name !== after?.name || before.parentId !== after.parentId;
    };
    const requested = new Set(ids);
    const others = (rows: Group[]) => rows.filter(({ id }) => !requested.has(id));
    const parentIds = items.flatMap(({ parentId }) => parentId ?? []);
    const descendants = others(await readGroups(tx, descendantsOf(ids.filter(hasMoved))));
    const ancestors = others(await readGroups(tx, withAncestors(parentIds)));

    const family = byId(withPaths([...ancestors, ...descendants, ...items]));
    const wanted = idsOf([...items, ...descendants]).flatMap((id) => family.get(id) ?? []);
    const changes = compareRows([...own.values(), ...descendants], wanted, ({ id }) => id);
    const grants = await compareEdges(tx, { kind: "group role", ownerIds: idsOf(items), edges, toWrite });
    return {
      differences: [...toDifferences(changes), ...grants.differences],
      relatedIds: parentIds.filter((id) => !family.has(id)),
      unknownRoles: grants.unknownRoles,
      async write() {
        const rows = [...changes.added, ...changes.changed];
        if (rows.length > 0) {
          await tx.$executeRaw`
            INSERT INTO groups (id, name, path, parent_id)
            SELECT * FROM jsonb_to_recordset(${json(rows)}) AS r(id text, name text, path text, "parentId" text)
            ON CONFLICT (id) DO UPDATE SET name = excluded.name, path = excluded.path, parent_id = excluded.parent_id`;
        }
        await grants.write();
        await emitAll(tx, [
          ...groupEvents("created", changes.added),
          ...groupEvents("updated", updatedRows(wanted, changes, grants)),
        ]);
      },
    };
  },

  async remove(tx, ids) {
    await lockPaths(tx);
    if (!(await unassignFromUsers(tx, "groups", ids))) return [];
    const removed = await readGroups(tx, withIds(ids));
    await tx.group.deleteMany({ where: { id: { in: ids } } });
    await emitAll(tx, groupEvents("deleted", removed));
    return toDifferences({ removed });
  },
};

/**
 * Adds each group's full path. It tolerates a missing parent and a cycle, because two concurrent moves can leave
 * Keycloak's groups in either state.
 */
export function withPaths(all: RealmObjects["groups"][]): Group[] {
  const known = byId(all);
  return [...known.values()].map((group) => {
    const line = new Set([group]);
    for (const { parentId } of line) {
      const parent = parentId === null ? undefined : known.get(parentId);
      if (parent) line.add(parent);
    }
    return { ...group, path: [...line].reduce((path, { name }) => `/${name}${path}`, "") };
  });
}
