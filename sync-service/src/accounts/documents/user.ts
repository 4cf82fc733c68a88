import { batchedLookup, lookUp } from "../db/batch.ts";
import { type Database, Prisma, type Transaction } from "../db/client.ts";
import { iso } from "../db/sql.ts";
import { type Page, toPage } from "../http/page.ts";
import { notFound } from "../http/problem.ts";
import { userConditions } from "./filters.ts";
import type { User, UserFilters } from "./schema.ts";

/** The API's user, built by PostgreSQL in one go from the row `u`. */
export const USER_DOCUMENT: Prisma.Sql = Prisma.sql`(
  WITH held AS MATERIALIZED (SELECT client, name FROM effective_roles(u.id))
  SELECT json_build_object(
    'id', u.id, 'keycloakId', u.keycloak_id, 'username', u.username, 'email', u.email,
    'emailVerified', u.email_verified, 'firstName', u.first_name, 'lastName', u.last_name,
    'enabled', u.enabled, 'status', u.status, 'serviceAccount', u.service_account, 'attributes', u.attributes,
    'mergedInto', surviving_user(u.merged_into),
    'realmRoles', ARRAY(SELECT name FROM held WHERE client IS NULL ORDER BY name),
    'clientRoles', (
      SELECT coalesce(json_object_agg(client, names), '{}') FROM (
        SELECT client, array_agg(name ORDER BY name) AS names FROM held WHERE client IS NOT NULL GROUP BY client
      ) AS by_client),
    'groups', ARRAY(
      SELECT (SELECT path FROM groups WHERE id = group_id) FROM user_groups WHERE user_id = u.id ORDER BY 1),
    'identities', ARRAY(
      SELECT json_build_object('provider', provider, 'subject', subject, 'username', username)
      FROM identities WHERE user_id = u.id ORDER BY provider),
    'memberships', ARRAY(
      SELECT json_build_object('tenantId', tenant_id, 'slug', (SELECT slug FROM tenants WHERE id = tenant_id), 'role', role)
      FROM memberships WHERE user_id = u.id ORDER BY tenant_id),
    'version', u.version, 'createdAt', ${iso("u.created_at")}, 'updatedAt', ${iso("u.updated_at")},
    'deletedAt', ${iso("u.deleted_at")}
  ))`;

const BY_ID = Prisma.sql`SELECT ${USER_DOCUMENT} FROM users u WHERE u.id = (wanted.key #>> '{}')::uuid`;
const BY_KEYCLOAK_ID = Prisma.sql`SELECT ${USER_DOCUMENT} FROM users u WHERE u.keycloak_id = wanted.key #>> '{}'`;

export function userFinders(db: Database): Record<"byId" | "byKeycloakId", (id: string) => Promise<User | undefined>> {
  return { byId: batchedLookup(db, BY_ID), byKeycloakId: batchedLookup(db, BY_KEYCLOAK_ID) };
}

export function findUser(db: Transaction, id: string): Promise<User | undefined> {
  return lookUp(db, BY_ID, id);
}

export async function getUser(db: Transaction, id: string): Promise<User> {
  const user = await findUser(db, id);
  if (!user) throw notFound("user");
  return user;
}

/** The rows are chosen apart from the documents, beside whose estimated cost any two plans would look alike. */
export async function listUsers(db: Transaction, filters: UserFilters): Promise<Page<User>> {
  const rows = await db.$queryRaw<{ document: User }[]>`
    WITH page AS MATERIALIZED (
      SELECT * FROM users u WHERE ${userConditions(filters)} ORDER BY u.id LIMIT ${filters.limit + 1}
    )
    SELECT ${USER_DOCUMENT} AS document FROM page u ORDER BY u.id`;
  return toPage(
    rows.map((row) => row.document),
    filters.limit,
    (user) => user.id,
  );
}

export async function lookUpUsers(
  db: Transaction,
  { ids, keycloakIds, emails }: Record<"ids" | "keycloakIds" | "emails", string[]>,
): Promise<User[]> {
  const rows = await db.$queryRaw<{ document: User }[]>`
    WITH found AS MATERIALIZED (
      SELECT * FROM users WHERE deleted_at IS NULL AND (id = ANY (${ids}::uuid[]) OR keycloak_id = ANY (${keycloakIds}::text[])
        OR lower(email) = ANY (${emails.map((email) => email.toLowerCase())}::text[]))
    )
    SELECT ${USER_DOCUMENT} AS document FROM found u ORDER BY u.id`;
  return rows.map((row) => row.document);
}
