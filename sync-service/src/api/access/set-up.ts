import { decodeJwt } from "jose";
import { z } from "zod";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import { Problem } from "../../base/http/problem.ts";
import type { Route } from "../../base/http/route.ts";
import { SERVICE_CLIENT_ID } from "../../base/keycloak/service-account.ts";
import { SECOND } from "../../base/runtime/time.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { fetchUnseenUser } from "../../mirror/refresh/refresh-users.ts";
import { STAFF_LEVELS, type StaffRoles } from "./permissions.ts";

export const STAFF_NOTE = "cloaksync.staffRoles";

/**
 * A realm counts as set up with `cloaksync realm apply --accounts` if this service's own account has this client role.
 */
export const ACCOUNTS_ROLE = { client: "realm-management", role: "manage-users" } as const;

const DEFAULT_STAFF_ROLES = JSON.stringify(Object.fromEntries(STAFF_LEVELS.map((level) => [level, level])));

/** SQL expression for a jsonb object whose keys are the names of the staff roles. */
export const STAFF_ROLES: Prisma.Sql = Prisma.raw(
  `coalesce((SELECT value FROM realm_notes WHERE name = '${STAFF_NOTE}'), '${DEFAULT_STAFF_ROLES}')::jsonb`,
);

/** How the operator has set up the realm with `cloaksync realm apply`. */
export interface SetUp {
  /**
   * Whether the account features are on. If not, the service only mirrors the realm and serves reads, and enforces
   * nothing.
   */
  accounts: boolean;
  staff: StaffRoles;
}

/**
 * Parses the value of `STAFF_NOTE`. A note is a setting that `cloaksync realm apply` stores in the realm. A realm
 * without this one (imported from realm.json, or set up by an early release) uses the default roles, which are named
 * after the staff levels.
 */
export function staffRolesIn(note: string | null | undefined): StaffRoles {
  const levels = z.record(z.string(), z.enum(STAFF_LEVELS)).parse(JSON.parse(note ?? DEFAULT_STAFF_ROLES));
  return new Map(Object.entries(levels));
}

/** Returns undefined until this service's own Keycloak account has been mirrored. */
export async function readStoredSetUp(db: Transaction, ownId: string | null = null): Promise<SetUp | undefined> {
  const [row] = await db.$queryRaw<{ accounts: boolean; note: string | null }[]>`
    SELECT (SELECT value FROM realm_notes WHERE name = ${STAFF_NOTE}) AS note, EXISTS (
      SELECT FROM effective_roles(u.id) WHERE client = ${ACCOUNTS_ROLE.client} AND name = ${ACCOUNTS_ROLE.role}) AS accounts
    FROM users u WHERE (username = ${`service-account-${SERVICE_CLIENT_ID}`} OR keycloak_id = ${ownId}::text)
      AND service_account AND deleted_at IS NULL AND NOT missing`;
  return row && { accounts: row.accounts, staff: staffRolesIn(row.note) };
}

/**
 * Reads the set-up from the mirror rather than from the roles in the service's token, so that it is available while
 * Keycloak is down and reflects a change at once.
 */
export async function readSetUp(mirror: Mirror): Promise<SetUp> {
  const stored = await readStoredSetUp(mirror.db);
  if (stored) return stored;
  const ownId = decodeJwt(await mirror.keycloak.token()).sub ?? "";
  await fetchUnseenUser(mirror, ownId);
  return (await readStoredSetUp(mirror.db, ownId)) ?? { accounts: false, staff: staffRolesIn(null) };
}

export type CurrentSetUp = () => Promise<SetUp>;

/**
 * Caches the set-up for a second, because every user's request needs it. Do not call the returned function inside a
 * transaction that locks users, because it may have to refresh the service's own account.
 */
export function currentSetUp(mirror: Mirror): CurrentSetUp {
  let cached: Promise<SetUp> | undefined;
  let cachedAt = 0;
  return () => {
    if (cached && performance.now() - cachedAt < SECOND) return cached;
    cachedAt = performance.now();
    cached = readSetUp(mirror);
    cached.catch(() => {
      cached = undefined;
    });
    return cached;
  };
}

/** Wraps the routes so that they respond with 409 in a realm that is only mirrored, without the account features. */
export function requireAccounts(setUp: CurrentSetUp, routes: Route[], { exceptReads = false } = {}): Route[] {
  const closed = (route: Route): Route => ({
    ...route,
    async serve(request, response) {
      if ((await setUp()).accounts) return route.serve(request, response);
      const detail = "This realm is only mirrored. This route needs `cloaksync realm apply --accounts`.";
      throw new Problem(409, "ACCOUNTS_NOT_SET_UP", detail);
    },
  });
  return routes.map((route) => (exceptReads && route.method === "get" ? route : closed(route)));
}
