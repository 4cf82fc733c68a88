import { z } from "zod";
import { Prisma } from "../../base/db/client.ts";
import { UserStatus } from "../../base/db/generated/enums.ts";
import { containing } from "../../base/db/sql.ts";
import { flag, text, uuid } from "../../base/http/fields.ts";
import { pageQuery } from "../../base/http/page.ts";

const { sql } = Prisma;

export const deletedFilter = {
  includeDeleted: flag,
};

// Strict, because a mistyped filter that was ignored would answer with everybody.
export const userFilters = z
  .strictObject({
    keycloakId: text().optional(),
    email: text().optional().meta({ description: "In any letter case." }),
    username: text().optional(),
    provider: text().optional().meta({ description: "An identity provider's alias." }),
    subject: text().optional().meta({ description: "The user's id at that provider." }),
    role: text().optional().meta({ description: "An effective realm role." }),
    group: text(4000).optional().meta({ description: "The path of a group that the user is directly in." }),
    tenantId: uuid.optional(),
    status: z.enum(UserStatus).optional(),
    q: text().optional().meta({ description: "Part of a name, username or email." }),
    ...deletedFilter,
    ...pageQuery,
  })
  .refine((filters) => !filters.subject || filters.provider, { path: ["provider"], error: "Required with subject" });

export type UserFilters = z.output<typeof userFilters>;

/** The first users who match, and one more. */
export function matchingUsers(filters: UserFilters): Prisma.Sql {
  const first = sql`ORDER BY id LIMIT ${filters.limit + 1}`;
  const ways = filters.role ? waysToHold(filters.role) : [sql`true`];
  // A page for each way, since PostgreSQL would gather every holder to answer them together.
  const pages = ways.map((way) => sql`(SELECT id FROM users u WHERE ${userConditions(filters)} AND ${way} ${first})`);
  return sql`SELECT * FROM users WHERE id = ANY (ARRAY(SELECT id FROM (${Prisma.join(pages, " UNION ")}) AS found ${first}))`;
}

/** The filters but the role, as a condition on the row `u`. */
function userConditions(filters: UserFilters): Prisma.Sql {
  const { keycloakId, email, username, provider, subject, group, tenantId, status, q, cursor } = filters;
  const conditions = [
    filters.includeDeleted ? sql`true` : sql`u.deleted_at IS NULL`,
    cursor && sql`u.id > ${cursor}::uuid`,
    keycloakId && sql`u.keycloak_id = ${keycloakId}`,
    email && sql`lower(u.email) IN (lower(${email}), ${email.toLowerCase()})`,
    username && sql`u.username IN (${username}, ${username.toLowerCase()})`,
    status && sql`u.status = ${status}::user_status`,
    provider && hasIdentity(provider, subject),
    group && isInGroup(group.startsWith("/") ? group : `/${group}`),
    tenantId && sql`u.id IN (SELECT user_id FROM memberships WHERE tenant_id = ${tenantId}::uuid)`,
    q && mentions(q),
  ];
  return Prisma.join(conditions.filter(Boolean), " AND ");
}

function hasIdentity(provider: string, subject: string | undefined): Prisma.Sql {
  const withSubject = subject ? sql`AND subject = ${subject}` : Prisma.empty;
  return sql`u.id IN (SELECT user_id FROM identities WHERE provider = ${provider} ${withSubject})`;
}

function isInGroup(path: string): Prisma.Sql {
  return sql`u.id IN (SELECT user_id FROM user_groups JOIN groups ON groups.id = group_id WHERE path = ${path})`;
}

/** Walks the graph backwards, from the role to whatever gives it, so that no user's roles have to be derived. */
function waysToHold(name: string): Prisma.Sql[] {
  return [
    sql`u.id IN (SELECT user_id FROM user_roles WHERE role_id = ANY (roles_giving(${name})))`,
    sql`u.id IN (SELECT user_id FROM user_groups WHERE group_id = ANY (groups_giving(${name})))`,
  ];
}

export function mentions(part: string): Prisma.Sql {
  return sql`search_text(u.first_name, u.last_name, u.email, u.username) LIKE ${containing(part)}`;
}
