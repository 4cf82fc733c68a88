import { auditAll } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { emitAll } from "../../mirror/events/emit.ts";

/**
 * Finds the tenants whose last members are the users being erased. It revokes those tenants' invitations, API keys and
 * setup links (links that let their holder configure SSO), because no member is left to be responsible for them. The
 * users' erasure must already have started.
 */
export async function revokeAbandonedTenantAccess(tx: Transaction, userIds: string[]): Promise<void> {
  // A user who was already deleted in Keycloak has no memberships left. Their tenants are found through the API keys
  // that they created, and through the membership events that their deletion emitted.
  const userTenants = await tx.$queryRaw<{ id: string }[]>`
    SELECT tenant_id AS id FROM memberships WHERE user_id = ANY (${userIds}::uuid[])
    UNION SELECT tenant_id FROM api_keys WHERE created_by = ANY (${userIds}::uuid[])
    UNION SELECT tenant_id FROM events WHERE user_id = ANY (${userIds}::uuid[]) AND type = 'auth.membership.deleted.v1'
      AND version = (SELECT version FROM events WHERE user_id = ANY (${userIds}::uuid[]) AND type = 'auth.user.deleted.v1' LIMIT 1)`;
  const ids = userTenants.flatMap(({ id }) => id ?? []);
  // Without this lock, two concurrent erasures of a tenant's last two members would each see the other member as
  // remaining, and neither would revoke anything.
  await lock(tx, "tenant", ids);
  const abandoned = await tx.$queryRaw<{ id: string }[]>`
    SELECT id FROM unnest(${ids}::uuid[]) AS id WHERE NOT EXISTS (
      SELECT FROM memberships m WHERE tenant_id = id
        AND NOT EXISTS (SELECT FROM erasures WHERE user_id = m.user_id AND started_at IS NOT NULL))`;
  if (abandoned.length === 0) return;

  const where = { tenantId: { in: abandoned.map(({ id }) => id) } };
  await tx.invitation.deleteMany({ where });
  await tx.setupLink.deleteMany({ where });
  const keys = await tx.apiKey.updateManyAndReturn({
    where: { ...where, revokedAt: null },
    data: { revokedAt: new Date() },
  });
  await emitAll(
    tx,
    keys.map(({ id, tenantId }) => ({ type: "auth.api_key.revoked.v1", tenantId, data: { keyId: id } })),
  );
  await auditAll(
    tx,
    keys.map(({ id, tenantId }) => ({ action: "api_key.revoked", tenantId, details: { keyId: id } })),
  );
}
