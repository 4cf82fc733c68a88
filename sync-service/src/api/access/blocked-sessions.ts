import { Prisma } from "../../base/db/client.ts";
import { STAFF_ROLES } from "./set-up.ts";

/** SQL condition on a row of `effective_roles`: the role is a staff role or a realm-management role. */
export const ROLE_IS_PRIVILEGED: Prisma.Sql = Prisma.sql`
  (client = 'realm-management' OR (client IS NULL AND ${STAFF_ROLES} -> name IS NOT NULL))`;

/** SQL expression for the email domain of the `users` row aliased `u`. */
export const EMAIL_DOMAIN: Prisma.Sql = Prisma.sql`lower(split_part(u.email, '@', 2))`;

/**
 * SQL condition that is true if the session `s` of the user `u` must be rejected. That is so if its identity provider
 * is disabled, if the SCIM directory of that provider's tenant says that the user has left, or if the user's email
 * domain requires SSO and the session did not use it. Tenant owners and staff are exempt from the SSO requirement.
 */
export const SESSION_IS_BLOCKED: Prisma.Sql = Prisma.sql`(
  EXISTS (SELECT FROM tenant_providers WHERE alias = s.provider AND status = 'disabled')
  OR s.provider IS NOT NULL AND EXISTS (SELECT FROM leavers l WHERE l.email = lower(u.email)
    AND l.tenant_id = (SELECT tenant_id FROM tenant_providers WHERE alias = s.provider))
  OR (
    -- The role check is in the select list. In WHERE, PostgreSQL would compute the roles first, for every user.
    SELECT NOT EXISTS (
      SELECT FROM effective_roles(u.id)
      WHERE ${ROLE_IS_PRIVILEGED})
    FROM domains d JOIN tenants t ON t.id = d.tenant_id
    WHERE d.name = ${EMAIL_DOMAIN} AND d.verified_at IS NOT NULL AND t.sso_required AND t.status = 'ACTIVE'
      AND NOT t.suspended_with_parent
      AND NOT EXISTS (SELECT FROM tenant_providers WHERE alias = s.provider AND tenant_id = t.id)
      AND NOT EXISTS (SELECT FROM memberships WHERE user_id = u.id AND tenant_id = t.id AND role = 'OWNER')
    LIMIT 1) IS TRUE)`;
