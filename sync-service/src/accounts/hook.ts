import { json, prepared, type Transaction } from "../base/db/client.ts";
import type { RefreshHook } from "../mirror/hooks.ts";
import { pushChangesOf } from "../mirror/restore/applied-changes.ts";
import { putInDoubt, scheduleRecovery } from "../mirror/restore/recovery.ts";
import { recordRemoval } from "./tenants/removals.ts";

/**
 * Runs inside the transaction that copies a change from Keycloak into the mirror. It makes sure that removals and
 * suspensions stay in force when Keycloak's state changes, for example after a restore from a backup.
 */
export const accountsHook: RefreshHook = {
  async onChange(tx, change) {
    switch (change.type) {
      case "member removed":
        return recordRemoval(tx, { userId: change.userId, tenantId: change.tenantId }, change.at);
      case "memberships ended":
        return recordEndedMemberships(tx, change.memberships);
      case "users returning":
        return putUserChangesInDoubt(tx, change.userIds);
      case "users returned":
        // A deleted user who reappears gets the status ACTIVE. Only other statuses set `enabledBefore`, so a value
        // there shows that the user was suspended or closed before the deletion.
        return tx.user.updateMany({
          where: { id: { in: change.userIds }, status: "ACTIVE", enabledBefore: { not: null } },
          data: { status: "SUSPENDED" },
        });
      case "tenants returned":
        // The organizations may be back from an old backup, so have our state of these tenants written to Keycloak
        // again.
        return putInDoubt(
          tx,
          change.tenantIds.flatMap((id) => pushChangesOf("tenant", id)),
        );
      case "slug released":
        // Pending membership changes are keyed by slug. Drop those for this slug, or they would be applied to the other
        // organization that has taken it.
        return tx.$executeRaw`
          UPDATE users SET pending = pending #- ARRAY['tenants', ${change.slug}::text]
          WHERE id IN (SELECT id FROM open_wishes) AND pending->'tenants'->${change.slug}::text IS NOT NULL`;
    }
  },
};

/**
 * Records a revocation time for memberships that have ended in Keycloak. A refresh can notice this before Keycloak's
 * event arrives, and without the time an older invitation could be accepted in between.
 */
async function recordEndedMemberships(tx: Transaction, ended: { userId: string; slug: string }[]): Promise<void> {
  await tx.$executeRaw`${prepared}
    INSERT INTO membership_revocations
    SELECT "userId", t.id, clock_timestamp() FROM jsonb_to_recordset(${json(ended)}) AS r("userId" uuid, slug text),
      LATERAL (SELECT id FROM tenants WHERE slug = r.slug AND deleted_at IS NULL LIMIT 1) AS t
    WHERE NOT EXISTS (SELECT FROM removals WHERE (user_id, tenant_id) = ("userId", t.id))
    ON CONFLICT (user_id, tenant_id) DO UPDATE SET revoked_at = excluded.revoked_at`;
}

/**
 * Handles users who were missing or deleted and have reappeared in an older state, for example from an export. Our
 * recorded changes to them are marked as in doubt (possibly lost by Keycloak), and a job applies them again.
 */
async function putUserChangesInDoubt(tx: Transaction, userIds: string[]): Promise<void> {
  // Skip a change to a provider link if the user was still linked to that provider when they were deleted. They may
  // have linked it again after a removal, and repeating the removal would delete the newer link.
  const doubted = await tx.$executeRaw`
    UPDATE applied_changes a SET in_doubt = true FROM users u
    WHERE u.id = ANY (${userIds}::uuid[]) AND subject_id = u.id AND NOT (a.kind = 'link' AND EXISTS (
      SELECT FROM identifier_history h WHERE (user_id, h.kind, provider) = (u.id, 'subject', a.key) AND until >= u.deleted_at))`;
  if (doubted > 0) await scheduleRecovery(tx);
}
