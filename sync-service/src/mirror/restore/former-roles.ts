import { json, prepared, type Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { pushOf } from "./applied-changes.ts";
import { putInDoubt } from "./recovery.ts";

// Keycloak does not know the role in a membership. So we keep it when its user or tenant is deleted, in case a restore undoes that.

export async function rememberRoles(
  tx: Transaction,
  of: { userIds: string[] } | { tenantIds: string[] },
): Promise<void> {
  const [userIds, tenantIds] = "userIds" in of ? [of.userIds, []] : [[], of.tenantIds];
  if (userIds.length + tenantIds.length === 0) return;
  await tx.$executeRaw`
    INSERT INTO former_memberships (user_id, tenant_id, role) SELECT user_id, tenant_id, role FROM memberships
    WHERE (user_id = ANY (${userIds}::uuid[]) OR tenant_id = ANY (${tenantIds}::uuid[])) AND role <> 'MEMBER'
    ON CONFLICT DO NOTHING`;
}

export interface Joined {
  userId: string;
  tenantId: string;
  role: TenantRole;
}

/** Gives new memberships the role that the service chose, or else the former one. Returns those that are not MEMBER. */
export async function assignRoles(
  tx: Transaction,
  begun: { userId: string; slug: string; chosen: TenantRole | undefined }[],
): Promise<Joined[]> {
  if (begun.length === 0) return [];
  const joined = await tx.$queryRaw<(Joined & { returned: boolean })[]>`${prepared}
    WITH begun AS (
      SELECT "userId", (SELECT id FROM tenants WHERE slug = r.slug AND deleted_at IS NULL) AS "tenantId", chosen
      FROM jsonb_to_recordset(${json(begun)}) AS r("userId" uuid, slug text, chosen tenant_role)
    ), former AS (
      DELETE FROM former_memberships USING begun WHERE (user_id, tenant_id) = ("userId", "tenantId")
      RETURNING "userId", "tenantId", role AS held
    )
    UPDATE memberships SET role = coalesce(chosen, held) FROM begun LEFT JOIN former USING ("userId", "tenantId")
    WHERE (user_id, tenant_id) = ("userId", "tenantId") AND coalesce(chosen, held) <> 'MEMBER'
    RETURNING "userId", "tenantId", role::text, chosen IS NULL AS returned`;
  // An organization's attributes name its owners.
  const withOwnerBack = joined.filter(({ role, returned }) => returned && role === "OWNER");
  await putInDoubt(
    tx,
    withOwnerBack.flatMap(({ tenantId }) => pushOf("tenant", tenantId)),
  );
  return joined;
}

/** After a scan of the whole realm. Where the user and the tenant are back and the membership is not, a later one is a new one. */
export async function dropOutdatedRoles(db: Transaction, scanStartedAt: Date): Promise<void> {
  await db.$executeRaw`
    DELETE FROM former_memberships USING users u, tenants t
    WHERE u.id = user_id AND t.id = tenant_id AND u.deleted_at IS NULL AND t.deleted_at IS NULL
      AND NOT u.missing AND NOT t.missing AND greatest(u.updated_at, t.updated_at) < ${scanStartedAt}`;
}
