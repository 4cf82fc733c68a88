import { json, prepared, type Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { pushChangesOf } from "./applied-changes.ts";
import { putInDoubt } from "./recovery.ts";

// A member's role in a tenant is stored only in our database, not in Keycloak. When a user or tenant is deleted, the
// roles are saved in `former_memberships`, so that they can be given back if a Keycloak restore undoes the deletion.

export async function saveFormerRoles(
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

export interface JoinedMembership {
  userId: string;
  tenantId: string;
  role: TenantRole;
}

/**
 * Gives each new membership the role that the service chose, or else the member's saved former role. Returns only the
 * memberships that got a role other than MEMBER.
 */
export async function assignMembershipRoles(
  tx: Transaction,
  newMemberships: { userId: string; slug: string; chosen: TenantRole | undefined }[],
): Promise<JoinedMembership[]> {
  if (newMemberships.length === 0) return [];
  const joined = await tx.$queryRaw<(JoinedMembership & { returned: boolean })[]>`${prepared}
    WITH begun AS (
      SELECT "userId", (SELECT id FROM tenants WHERE slug = r.slug AND deleted_at IS NULL) AS "tenantId", chosen
      FROM jsonb_to_recordset(${json(newMemberships)}) AS r("userId" uuid, slug text, chosen tenant_role)
    ), former AS (
      DELETE FROM former_memberships USING begun WHERE (user_id, tenant_id) = ("userId", "tenantId")
      RETURNING "userId", "tenantId", role AS held
    )
    UPDATE memberships SET role = coalesce(chosen, held) FROM begun LEFT JOIN former USING ("userId", "tenantId")
    WHERE (user_id, tenant_id) = ("userId", "tenantId") AND coalesce(chosen, held) <> 'MEMBER'
    RETURNING "userId", "tenantId", role::text, chosen IS NULL AS returned`;
  // A Keycloak organization lists its owners in its attributes, and that list may lack an owner who has returned. So
  // mark our last write of the tenant as in doubt (possibly lost), which makes the recovery job write it again.
  const withOwnerBack = joined.filter(({ role, returned }) => returned && role === "OWNER");
  await putInDoubt(
    tx,
    withOwnerBack.flatMap(({ tenantId }) => pushChangesOf("tenant", tenantId)),
  );
  return joined;
}

/**
 * Call this after a scan of the whole realm. It deletes the saved roles whose user and tenant both exist again although
 * the membership did not come back. If the user joins that tenant later, it is a new membership and must not get the
 * old role.
 */
export async function dropOutdatedRoles(db: Transaction, scanStartedAt: Date): Promise<void> {
  await db.$executeRaw`
    DELETE FROM former_memberships USING users u, tenants t
    WHERE u.id = user_id AND t.id = tenant_id AND u.deleted_at IS NULL AND t.deleted_at IS NULL
      AND NOT u.missing AND NOT t.missing AND greatest(u.updated_at, t.updated_at) < ${scanStartedAt}`;
}
