import { batchedLookup } from "../../base/db/batch.ts";
import { type Database, Prisma } from "../../base/db/client.ts";
import { type Page, toPage } from "../../base/http/page.ts";
import { forbidden, notFound } from "../../base/http/problem.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { fetchUnseenUser } from "../../mirror/refresh/refresh-users.ts";
import type { Reader } from "../access/guards.ts";
import { USER_BY_ID, USER_JSON, type User } from "../representations/user.ts";
import { matchingUsers, type UserFilters } from "./filters.ts";
import { scopeUsersToTenant } from "./tenant-scope.ts";

type Keys = Record<"ids" | "keycloakIds" | "emails", string[]>;

const BY_KEYCLOAK_ID = Prisma.sql`SELECT ${USER_JSON} FROM users u WHERE u.keycloak_id = wanted.key #>> '{}'`;

/** Returns batched user lookups. `byKeycloakId` also fetches from Keycloak a user who has not been mirrored yet. */
export function userFinders(
  mirror: Mirror,
): Record<"byId" | "byKeycloakId", (id: string) => Promise<User | undefined>> {
  const stored = batchedLookup<string, User>(mirror.db, BY_KEYCLOAK_ID);
  return {
    byId: batchedLookup(mirror.db, USER_BY_ID),
    byKeycloakId: async (id) => (await stored(id)) ?? ((await fetchUnseenUser(mirror, id)) ? stored(id) : undefined),
  };
}

/**
 * Selects the rows in a materialised CTE, separately from building their JSON. The JSON's estimated cost is so high
 * that the planner would otherwise see no difference between a good and a bad plan for finding the rows.
 */
async function readRepresentations(db: Database, users: Prisma.Sql): Promise<User[]> {
  const rows = await db.$queryRaw<{ document: User }[]>`
    WITH page AS MATERIALIZED (${users}) SELECT ${USER_JSON} AS document FROM page u ORDER BY u.id`;
  return rows.map((row) => row.document);
}

export async function listUsersFor(
  db: Database,
  { onlyTenantId }: Reader,
  { tenantId = onlyTenantId, ...filters }: UserFilters,
): Promise<Page<User>> {
  if (onlyTenantId && tenantId !== onlyTenantId) throw notFound("tenant");
  if (onlyTenantId && (filters.role || filters.group || filters.provider))
    throw forbidden("An API key cannot filter by role, group or provider.");
  const page = toPage(
    await readRepresentations(db, matchingUsers({ ...filters, tenantId })),
    filters.limit,
    (user) => user.id,
  );
  return { ...page, data: await scopeUsersToTenant(db, page.data, onlyTenantId) };
}

export async function lookUpUsersFor(
  db: Database,
  { onlyTenantId }: Reader,
  keys: Keys,
): Promise<{ data: User[]; missing: string[] }> {
  const { ids, keycloakIds, emails } = keys;
  const named = Prisma.sql`
    SELECT * FROM users WHERE deleted_at IS NULL AND (id = ANY (${ids}::uuid[]) OR keycloak_id = ANY (${keycloakIds}::text[])
      OR lower(email) = ANY (${emails.map((email) => email.toLowerCase())}::text[]))`;
  const data = await scopeUsersToTenant(db, await readRepresentations(db, named), onlyTenantId);
  const found = new Set(
    data.flatMap(({ id, keycloakId, email }) => [id, keycloakId.toLowerCase(), email?.toLowerCase()]),
  );
  return {
    data,
    missing: Object.values(keys)
      .flat()
      .filter((key) => !found.has(key.toLowerCase())),
  };
}
