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
        // The mirror gives the status ACTIVE to a deleted user who reappears. `enabledBefore` is set only while a user
        // has some other status, so a value there shows that they were suspended or closed before the deletion.
        return tx.user.updateMany({
          where: { id: { in: change.userIds }, status: "ACTIVE", enabledBefore: { not: null } },
          data: { status: "SUSPENDED" },
        });
      case "tenants returned":
        // These tenants' organizations have reappeared in Keycloak, possibly from an old backup. Mark our changes to
        // them as in doubt (possibly lost by Keycloak), so that a job applies them again.
        return putInDoubt(
          tx,
          change.tenantIds.flatMap((id) => pushChangesOf("tenant", id)),
        );
      case "slug released":
        // A tenant has lost its slug to another Keycloak organization. Membership changes that wait to be written to
        // Keycloak are keyed by slug, so drop those for this slug, or they would be applied to that other organization.
        return tx.$executeRaw`
          UPDATE users SET pending = pending #- ARRAY['tenants', ${change.slug}::text]
          WHERE id IN (SELECT id FROM open_wishes) AND pending->'tenants'->${change.slug}::text IS NOT NULL`;
    }
  },
};

/**
 * Records when these memberships ended in Keycloak, so that invitations sent before then are refused. The mirror can
 * see that a membership is gone before Keycloak's event about the removal arrives, and an older invitation could
 * otherwise be accepted in between.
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
