import { TENANT_PERMISSIONS, type TenantPermission } from "../../api/access/permissions.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";

/** A link is worth no more than its issuer could give now. Returns their role, if they could still use the permission. */
export async function roleOfIssuer(
  db: Transaction,
  issuer: { tenantId: string; userId: string },
  permission: TenantPermission,
): Promise<TenantRole | undefined> {
  const held = await db.membership.findFirst({ where: { ...issuer, user: { status: "ACTIVE", enabled: true } } });
  return held && TENANT_PERMISSIONS[held.role].includes(permission) ? held.role : undefined;
}
