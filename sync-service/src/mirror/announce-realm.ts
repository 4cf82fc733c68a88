import type { Transaction } from "../db/client.ts";
import type { Group, Role } from "../db/generated/client.ts";
import { emitAll } from "../events/emit.ts";
import type { NewEvent } from "../events/types.ts";
import type { RealmChanges, RowChanges } from "./realm-changes.ts";

/** The rows that changed themselves, or of which an edge did. */
function updatedIds<Edge>(
  rows: RowChanges<{ id: string }>,
  edges: RowChanges<Edge>,
  ownerOf: (edge: Edge) => string,
): string[] {
  const ids = new Set([
    ...rows.changed.map((row) => row.id),
    ...edges.added.map(ownerOf),
    ...edges.removed.map(ownerOf),
  ]);
  for (const { id } of [...rows.added, ...rows.removed]) ids.delete(id);
  return [...ids];
}

export async function announceGraph(
  tx: Transaction,
  { roles, composites, groups, groupRoles }: RealmChanges,
): Promise<void> {
  const roleIds = updatedIds(roles, composites, (edge) => edge.compositeId);
  const groupIds = updatedIds(groups, groupRoles, (edge) => edge.groupId);
  const ofRoles = (what: "created" | "updated" | "deleted", rows: Role[]) =>
    rows.map(
      ({ id, name, client }): NewEvent => ({ type: `auth.role.${what}.v1`, data: { roleId: id, name, client } }),
    );
  const ofGroups = (what: "created" | "updated" | "deleted", rows: Group[]) =>
    rows.map(({ id, path }): NewEvent => ({ type: `auth.group.${what}.v1`, data: { groupId: id, path } }));
  await emitAll(tx, [
    ...ofRoles("created", roles.added),
    ...ofRoles("updated", roleIds.length === 0 ? [] : await tx.role.findMany({ where: { id: { in: roleIds } } })),
    ...ofRoles("deleted", roles.removed),
    ...ofGroups("created", groups.added),
    ...ofGroups("updated", groupIds.length === 0 ? [] : await tx.group.findMany({ where: { id: { in: groupIds } } })),
    ...ofGroups("deleted", groups.removed),
  ]);
}
