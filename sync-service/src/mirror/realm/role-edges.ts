import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import type { Group, Role } from "../../base/db/generated/client.ts";
import type { RoleEdge } from "../../base/keycloak/realm-objects.ts";
import { compareRows, type Difference, listDifferences } from "../differences.ts";
import type { NewEvent } from "../events/types.ts";
import { idsOf, readRows, textArray } from "./object-mirror.ts";

// Composite roles and groups both grant roles. Each such grant is an edge from its owner (the composite role or the
// group) to the granted role, and this file has the code that roles and groups share.

const EDGES = {
  composite: { table: Prisma.raw("role_composites"), owner: Prisma.raw("composite_id") },
  "group role": { table: Prisma.raw("group_roles"), owner: Prisma.raw("group_id") },
};

interface EdgeChanges {
  differences: Difference[];
  unknownRoles: string[];
  /** Ids of the roles or groups that gain or lose an edge. */
  owners: string[];
  write(): Promise<void>;
}

interface CompareEdgesOptions {
  kind: keyof typeof EDGES;
  /**
   * Ids of the roles or groups that Keycloak returned. Keycloak reads the edges in a second query, so `edges` can
   * include owners that are not in this list, and those edges are ignored.
   */
  ownerIds: string[];
  edges: RoleEdge[];
  /** Ids of roles that this transaction is about to write, and that therefore count as existing. */
  coming?: string[];
  toWrite: boolean;
}

export async function compareEdges(tx: Transaction, options: CompareEdgesOptions): Promise<EdgeChanges> {
  const { kind, ownerIds, edges, coming = [], toWrite } = options;
  const { table, owner } = EDGES[kind];
  const owners = new Set(ownerIds);
  const stored = await readRows<RoleEdge>(
    tx,
    Prisma.sql`SELECT ${owner} AS "from", role_id AS "roleId" FROM ${table} WHERE ${owner} = ANY (${textArray(ownerIds)})`,
  );
  const wanted = edges.filter(({ from }) => owners.has(from));
  const { added: gained, removed } = compareRows(stored, wanted, ({ from, roleId }) => `${from} ${roleId}`);
  const gainedIds = gained.map(({ roleId }) => roleId);
  const found = await readRows<{ id: string }>(
    tx,
    Prisma.sql`SELECT id FROM roles WHERE id = ANY (${textArray(gainedIds)}) ${toWrite ? Prisma.raw("FOR KEY SHARE") : Prisma.empty}`,
  );
  const known = new Set([...idsOf(found), ...coming]);
  const added = gained.filter(({ roleId }) => known.has(roleId));
  const rows = (of: RoleEdge[]) => Prisma.sql`jsonb_to_recordset(${json(of)}) AS r("from" text, "roleId" text)`;
  return {
    differences: listDifferences(kind, { added, removed }, ({ from, roleId }) => [`${from}/${roleId}`, null]),
    unknownRoles: gainedIds.filter((id) => !known.has(id)),
    owners: [...added, ...removed].map(({ from }) => from),
    async write() {
      if (removed.length > 0)
        await tx.$executeRaw`DELETE FROM ${table} USING ${rows(removed)} WHERE ${owner} = "from" AND role_id = "roleId"`;
      if (added.length > 0) await tx.$executeRaw`INSERT INTO ${table} (${owner}, role_id) SELECT * FROM ${rows(added)}`;
    },
  };
}

/** Returns the rows that already existed, and either changed themselves or gained or lost an edge. */
export function updatedRows<Row extends { id: string }>(
  rows: Row[],
  { added, changed }: Record<"added" | "changed", Row[]>,
  edges: EdgeChanges,
): Row[] {
  const updated = new Set([...idsOf(changed), ...edges.owners]);
  for (const { id } of added) updated.delete(id);
  return rows.filter(({ id }) => updated.has(id));
}

type EventVerb = "created" | "updated" | "deleted";

export const roleEvents = (verb: EventVerb, rows: Role[]): NewEvent[] =>
  rows.map(({ id, name, client }) => ({ type: `auth.role.${verb}.v1`, data: { roleId: id, name, client } }));

export const groupEvents = (verb: EventVerb, rows: Group[]): NewEvent[] =>
  rows.map(({ id, path }) => ({ type: `auth.group.${verb}.v1`, data: { groupId: id, path } }));
