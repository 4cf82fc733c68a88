import { json, Prisma } from "../../base/db/client.ts";
import type { Role } from "../../base/db/generated/client.ts";
import { compareRows, listDifferences, type RowChanges } from "../differences.ts";
import { emitAll } from "../events/emit.ts";
import { unassignFromUsers } from "./assignments.ts";
import { idsOf, type ObjectMirror, readRows, textArray } from "./object-mirror.ts";
import { compareEdges, groupEvents, roleEvents, updatedRows } from "./role-edges.ts";

const toDifferences = (changes: Partial<RowChanges<Role>>) =>
  listDifferences("role", changes, ({ id, name }) => [id, name]);

export const roles: ObjectMirror<"roles"> = {
  ids: Prisma.sql`SELECT id FROM roles`,

  async compare(tx, ids, { items, edges }, { toWrite }) {
    const stored = await readRows<Role>(tx, Prisma.sql`SELECT * FROM roles WHERE id = ANY (${textArray(ids)})`);
    const changes = compareRows(stored, items, ({ id }) => id);
    const ownerIds = idsOf(items);
    const composites = await compareEdges(tx, { kind: "composite", ownerIds, edges, coming: ownerIds, toWrite });
    return {
      differences: [...toDifferences(changes), ...composites.differences],
      relatedIds: composites.unknownRoles,
      async write() {
        const rows = [...changes.added, ...changes.changed];
        if (rows.length > 0) {
          await tx.$executeRaw`
            INSERT INTO roles (id, name, client, description)
            SELECT * FROM jsonb_to_recordset(${json(rows)}) AS r(id text, name text, client text, description text)
            ON CONFLICT (id) DO UPDATE SET name = excluded.name, client = excluded.client, description = excluded.description`;
        }
        await composites.write();
        await emitAll(tx, [
          ...roleEvents("created", changes.added),
          ...roleEvents("updated", updatedRows(items, changes, composites)),
        ]);
      },
    };
  },

  async remove(tx, ids) {
    if (!(await unassignFromUsers(tx, "roles", ids))) return [];
    const grantsRemovedRole = { some: { roleId: { in: ids } } };
    const removed = await tx.role.findMany({ where: { id: { in: ids } } });
    const composites = await tx.role.findMany({ where: { includes: grantsRemovedRole, id: { notIn: ids } } });
    const groups = await tx.group.findMany({ where: { roles: grantsRemovedRole } });
    await tx.role.deleteMany({ where: { id: { in: ids } } });
    await emitAll(tx, [
      ...roleEvents("updated", composites),
      ...roleEvents("deleted", removed),
      ...groupEvents("updated", groups),
    ]);
    return toDifferences({ removed });
  },
};
