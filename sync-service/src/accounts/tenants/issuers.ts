import { TENANT_PERMISSIONS, type TenantPermission } from "../../api/access/permissions.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";

/**
 * Returns the current role of the member who issued a link, such as an invitation, or undefined if they are no longer
 * active or no longer have the permission. A link must not grant more than its issuer could grant today.
 */
export async function roleOfIssuer(
  db: Transaction,
  issuer: { tenantId: string; userId: string },
  permission: TenantPermission,
): Promise<TenantRole | undefined> {
  const membership = await db.membership.findFirst({ where: { ...issuer, user: { status: "ACTIVE", enabled: true } } });
  return membership && TENANT_PERMISSIONS[membership.role].includes(permission) ? membership.role : undefined;
}
