import { Prisma, type Transaction } from "../../base/db/client.ts";
import { SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";
import { lockUsers } from "../locks.ts";
import { idsOf } from "./object-mirror.ts";

const ASSIGNMENT_TABLES = {
  roles: { links: "user_roles", column: "role_id", type: "text" },
  groups: { links: "user_groups", column: "group_id", type: "text" },
  tenants: { links: "memberships", column: "tenant_id", type: "uuid" },
};

type AssignmentKind = keyof typeof ASSIGNMENT_TABLES;

function sqlFor(kind: AssignmentKind, ids: string[]): Record<"links" | "matchesIds" | "rows", Prisma.Sql> {
  const { links, column, type } = ASSIGNMENT_TABLES[kind];
  const wanted = Prisma.sql`ANY (${ids}::${Prisma.raw(type)}[])`;
  return {
    links: Prisma.raw(links),
    matchesIds: Prisma.sql`${Prisma.raw(column)} = ${wanted}`,
    rows: Prisma.sql`${Prisma.raw(kind)} WHERE id = ${wanted}`,
  };
}

/** Locks up to one page of the users who have any of these roles, groups or tenants, and returns the users' ids. */
export async function lockAssignedUsers(tx: Transaction, kind: AssignmentKind, ids: string[]): Promise<string[]> {
  const { links, matchesIds } = sqlFor(kind, ids);
  const users = await tx.$queryRaw<{ id: string; keycloakId: string }[]>`
    SELECT id, keycloak_id AS "keycloakId" FROM users
    WHERE id = ANY (ARRAY(SELECT user_id FROM ${links} WHERE ${matchesIds} LIMIT ${SNAPSHOT_LIMIT}))`;
  await lockUsers(
    tx,
    users.map(({ keycloakId }) => keycloakId),
  );
  return idsOf(users);
}

/**
 * Removes these roles, groups or tenants from one page of their users, and returns true if no user has them any more.
 * No user can gain them for the rest of the transaction.
 *
 * This is needed because Keycloak deletes the assignments of a deleted role, group or organization in bulk, without
 * reporting which users were affected.
 */
export async function unassignFromUsers(tx: Transaction, kind: AssignmentKind, ids: string[]): Promise<boolean> {
  const { links, matchesIds, rows } = sqlFor(kind, ids);
  const users = await lockAssignedUsers(tx, kind, ids);
  // A tenant's former members are also queued for a refresh, because Keycloak may have a new organization with the same
  // alias and the same members.
  await tx.$executeRaw`
    WITH ended AS (DELETE FROM ${links} WHERE ${matchesIds} AND user_id = ANY (${users}::uuid[]) RETURNING user_id), bereft AS (
      UPDATE users SET version = version + 1, updated_at = clock_timestamp()
      WHERE id IN (SELECT user_id FROM ended) RETURNING keycloak_id
    )
    INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM bereft WHERE ${kind === "tenants"}`;
  await tx.$executeRaw`SELECT FROM ${rows} FOR UPDATE`;
  return (await tx.$executeRaw`SELECT FROM ${links} WHERE ${matchesIds} LIMIT 1`) === 0;
}
