import { Prisma } from "../../base/db/client.ts";
import { STAFF_ROLES } from "./set-up.ts";

/** Of a row of `effective_roles`: it is staff's, or manages the realm. */
export const ROLE_IS_PRIVILEGED: Prisma.Sql = Prisma.sql`
  (client = 'realm-management' OR (client IS NULL AND ${STAFF_ROLES} -> name IS NOT NULL))`;

/** Of the user `u`. */
export const EMAIL_DOMAIN: Prisma.Sql = Prisma.sql`lower(split_part(u.email, '@', 2))`;

/**
 * Whether the session `s` of the user `u` may not go on: its provider is disabled, its tenant's directory says that the
 * person has left, or it did not come through the provider that the user's domain requires. Owners and staff keep their other ways in.
 */
export const SESSION_IS_BARRED: Prisma.Sql = Prisma.sql`(
  EXISTS (SELECT FROM tenant_providers WHERE alias = s.provider AND status = 'disabled')
  OR s.provider IS NOT NULL AND EXISTS (SELECT FROM leavers l WHERE l.email = lower(u.email)
    AND l.tenant_id = (SELECT tenant_id FROM tenant_providers WHERE alias = s.provider))
  OR (
    -- Not among the conditions, where PostgreSQL would work the roles out first, and for everybody.
    SELECT NOT EXISTS (
      SELECT FROM effective_roles(u.id)
      WHERE ${ROLE_IS_PRIVILEGED})
    FROM domains d JOIN tenants t ON t.id = d.tenant_id
    WHERE d.name = ${EMAIL_DOMAIN} AND d.verified_at IS NOT NULL AND t.sso_required AND t.status = 'ACTIVE'
      AND NOT t.suspended_with_parent
      AND NOT EXISTS (SELECT FROM tenant_providers WHERE alias = s.provider AND tenant_id = t.id)
      AND NOT EXISTS (SELECT FROM memberships WHERE user_id = u.id AND tenant_id = t.id AND role = 'OWNER')
    LIMIT 1) IS TRUE)`;
