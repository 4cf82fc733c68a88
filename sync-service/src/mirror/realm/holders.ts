import { Prisma, type Transaction } from "../../base/db/client.ts";
import { SNAPSHOT_LIMIT } from "../../base/keycloak/snapshot.ts";
import { lockUsers } from "../locks.ts";
import { idsOf } from "./copy.ts";

const HELD = {
  roles: { links: "user_roles", column: "role_id", type: "text" },
  groups: { links: "user_groups", column: "group_id", type: "text" },
  tenants: { links: "memberships", column: "tenant_id", type: "uuid" },
};

type Held = keyof typeof HELD;

function sqlFor(held: Held, ids: string[]): Record<"links" | "toThem" | "rows", Prisma.Sql> {
  const { links, column, type } = HELD[held];
  const wanted = Prisma.sql`ANY (${ids}::${Prisma.raw(type)}[])`;
  return {
    links: Prisma.raw(links),
    toThem: Prisma.sql`${Prisma.raw(column)} = ${wanted}`,
    rows: Prisma.sql`${Prisma.raw(held)} WHERE id = ${wanted}`,
  };
}

/** Locks up to a page of the users who hold any of these, and returns their ids. */
export async function lockHolders(tx: Transaction, held: Held, ids: string[]): Promise<string[]> {
  const { links, toThem } = sqlFor(held, ids);
  const holders = await tx.$queryRaw<{ id: string; keycloakId: string }[]>`
    SELECT id, keycloak_id AS "keycloakId" FROM users
    WHERE id = ANY (ARRAY(SELECT user_id FROM ${links} WHERE ${toThem} LIMIT ${SNAPSHOT_LIMIT}))`;
  await lockUsers(
    tx,
    holders.map(({ keycloakId }) => keycloakId),
  );
  return idsOf(holders);
}

/**
 * Keycloak deletes what hangs on a role, group or organization in bulk, and names no user. This takes them from a page of
 * their holders, and returns whether none is left. Nobody can gain them for the rest of the transaction.
 */
export async function takeFromHolders(tx: Transaction, held: Held, ids: string[]): Promise<boolean> {
  const { links, toThem, rows } = sqlFor(held, ids);
  const holders = await lockHolders(tx, held, ids);
  // A tenant's members are stale too, because Keycloak may have a new organization of that alias with the same members.
  await tx.$executeRaw`
    WITH ended AS (DELETE FROM ${links} WHERE ${toThem} AND user_id = ANY (${holders}::uuid[]) RETURNING user_id), bereft AS (
      UPDATE users SET version = version + 1, updated_at = clock_timestamp()
      WHERE id IN (SELECT user_id FROM ended) RETURNING keycloak_id
    )
    INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM bereft WHERE ${held === "tenants"}`;
  await tx.$executeRaw`SELECT FROM ${rows} FOR UPDATE`;
  return (await tx.$executeRaw`SELECT FROM ${links} WHERE ${toThem} LIMIT 1`) === 0;
}
