import { z } from "zod";
import { Prisma } from "../../base/db/client.ts";
import { UserStatus } from "../../base/db/generated/enums.ts";
import { containsPattern } from "../../base/db/sql.ts";
import { flag, text, uuid } from "../../base/http/fields.ts";
import { pageQuery } from "../../base/http/page.ts";

const { sql } = Prisma;

export const deletedFilter = {
  includeDeleted: flag,
};

// Unknown parameters are rejected, because ignoring a mistyped filter would return every user.
export const userFilters = z
  .strictObject({
    keycloakId: text().optional(),
    email: text().optional().meta({ description: "Matched case-insensitively." }),
    username: text().optional(),
    provider: text().optional().meta({ description: "An identity provider's alias." }),
    subject: text().optional().meta({ description: "The user's id at that provider." }),
    role: text()
      .optional()
      .meta({ description: "A realm role that the user has directly, through a group or through a composite role." }),
    group: text(4000).optional().meta({ description: "The path of a group that the user is directly in." }),
    tenantId: uuid.optional(),
    status: z.enum(UserStatus).optional(),
    q: text().optional().meta({ description: "Part of a name, username or email." }),
    ...deletedFilter,
    ...pageQuery,
  })
  .refine((filters) => !filters.subject || filters.provider, { path: ["provider"], error: "Required with subject" });

export type UserFilters = z.output<typeof userFilters>;

/** Builds the query for one page of matching users, plus one extra row that shows whether there is a next page. */
export function matchingUsers(filters: UserFilters): Prisma.Sql {
  const firstPage = sql`ORDER BY id LIMIT ${filters.limit + 1}`;
  const alternatives = filters.role ? roleConditions(filters.role) : [sql`true`];
  // A user can have the role directly or through a group. Query one page for each case and merge them, because with a
  // single condition PostgreSQL would collect every user who has the role before applying the limit.
  const pages = alternatives.map(
    (alternative) => sql`(SELECT id FROM users u WHERE ${userConditions(filters)} AND ${alternative} ${firstPage})`,
  );
  return sql`SELECT * FROM users WHERE id = ANY (ARRAY(SELECT id FROM (${Prisma.join(pages, " UNION ")}) AS found ${firstPage}))`;
}

/** Builds the SQL condition on the `users` row aliased `u`, for every filter except `role`. */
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
    q && matchesSearch(q),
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

/**
 * Returns one SQL condition for having the role directly and one for having it through a group. Both start from the
 * role and find the roles and groups that grant it, which avoids computing each user's effective roles.
 */
function roleConditions(name: string): Prisma.Sql[] {
  return [
    sql`u.id IN (SELECT user_id FROM user_roles WHERE role_id = ANY (roles_giving(${name})))`,
    sql`u.id IN (SELECT user_id FROM user_groups WHERE group_id = ANY (groups_giving(${name})))`,
  ];
}

export function matchesSearch(part: string): Prisma.Sql {
  return sql`search_text(u.first_name, u.last_name, u.email, u.username) LIKE ${containsPattern(part)}`;
}
