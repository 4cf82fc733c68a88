import { auditAll } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { emitAll } from "../../mirror/events/emit.ts";

/** Where these users, whose erasure has begun, were a tenant's last members, nobody is left to answer for what it handed out. */
export async function closeDeserted(tx: Transaction, userIds: string[]): Promise<void> {
  // Somebody who was deleted in Keycloak has no memberships any more, and is known by what they made.
  const theirs = await tx.$queryRaw<{ id: string }[]>`
    SELECT tenant_id AS id FROM memberships WHERE user_id = ANY (${userIds}::uuid[])
    UNION SELECT tenant_id FROM api_keys WHERE created_by = ANY (${userIds}::uuid[])
    UNION SELECT tenant_id FROM events WHERE user_id = ANY (${userIds}::uuid[]) AND type = 'auth.membership.deleted.v1'
      AND version = (SELECT version FROM events WHERE user_id = ANY (${userIds}::uuid[]) AND type = 'auth.user.deleted.v1' LIMIT 1)`;
  const ids = theirs.flatMap(({ id }) => id ?? []);
  // So that the last two members, erased at once, do not each count on the other.
  await lock(tx, "tenant", ids);
  const deserted = await tx.$queryRaw<{ id: string }[]>`
    SELECT id FROM unnest(${ids}::uuid[]) AS id WHERE NOT EXISTS (
      SELECT FROM memberships m WHERE tenant_id = id
        AND NOT EXISTS (SELECT FROM erasures WHERE user_id = m.user_id AND started_at IS NOT NULL))`;
  if (deserted.length === 0) return;

  const where = { tenantId: { in: deserted.map(({ id }) => id) } };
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
