import { Prisma } from "../db/client.ts";
import type { UserFilters } from "./schema.ts";

const { sql } = Prisma;

/** The filters as a condition on the row `u`. */
export function userConditions(filters: UserFilters): Prisma.Sql {
  const { keycloakId, email, username, provider, subject, role, group, tenantId, status, q, cursor } = filters;
  const conditions = [
    filters.includeDeleted ? sql`true` : sql`u.deleted_at IS NULL`,
    cursor && sql`u.id > ${cursor}::uuid`,
    keycloakId && sql`u.keycloak_id = ${keycloakId}`,
    email && sql`lower(u.email) IN (lower(${email}), ${email.toLowerCase()})`,
    username && sql`u.username IN (${username}, ${username.toLowerCase()})`,
    status && sql`u.status = ${status}::user_status`,
    provider && hasIdentity(provider, subject),
    role && holdsRealmRole(role),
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
function holdsRealmRole(name: string): Prisma.Sql {
  return sql`EXISTS (
    SELECT FROM (
      SELECT user_id FROM user_roles WHERE role_id = ANY (roles_giving(${name}))
      UNION ALL
      SELECT user_id FROM user_groups WHERE group_id = ANY (groups_giving(${name}))
    ) AS holders WHERE user_id = u.id)`;
}

export function mentions(part: string): Prisma.Sql {
  const pattern = `%${part.replace(/[\\%_]/g, "\\$&")}%`;
  return sql`search_text(u.first_name, u.last_name, u.email, u.username) LIKE lower(${pattern})`;
}
