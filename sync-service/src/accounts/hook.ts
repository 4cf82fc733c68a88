import { json, prepared, type Transaction } from "../base/db/client.ts";
import type { RefreshHook } from "../mirror/hooks.ts";
import { pushOf } from "../mirror/restore/applied-changes.ts";
import { putInDoubt, scheduleRecovery } from "../mirror/restore/recovery.ts";
import { recordRemoval } from "./tenants/removals.ts";

/** Keeps revocations and statuses in force when Keycloak changes under them. */
export const accountsHook: RefreshHook = {
  async onChange(tx, change) {
    switch (change.type) {
      case "member removed":
        return recordRemoval(tx, { userId: change.userId, tenantId: change.tenantId }, change.at);
      case "memberships ended":
        return dateEndedMemberships(tx, change.memberships);
      case "users returning":
        return doubtChangesTo(tx, change.userIds);
      case "users returned":
        // Any status but ACTIVE sets `enabled_before`.
        return tx.user.updateMany({
          where: { id: { in: change.userIds }, status: "ACTIVE", enabledBefore: { not: null } },
          data: { status: "SUSPENDED" },
        });
      case "tenants returned":
        // Keycloak has them as they were at some earlier time.
        return putInDoubt(
          tx,
          change.tenantIds.flatMap((id) => pushOf("tenant", id)),
        );
      case "slug released":
        // A pending membership would otherwise be one of the organization that has the slug now.
        return tx.$executeRaw`
          UPDATE users SET pending = pending #- ARRAY['tenants', ${change.slug}::text]
          WHERE id IN (SELECT id FROM open_wishes) AND pending->'tenants'->${change.slug}::text IS NOT NULL`;
    }
  },
};

/**
 * Dates the memberships that have ended in Keycloak, and whose event has not come yet: a refresh for another reason can be
 * first. An older invitation could otherwise be accepted in between.
 */
async function dateEndedMemberships(tx: Transaction, ended: { userId: string; slug: string }[]): Promise<void> {
  await tx.$executeRaw`${prepared}
    INSERT INTO membership_revocations
    SELECT "userId", t.id, clock_timestamp() FROM jsonb_to_recordset(${json(ended)}) AS r("userId" uuid, slug text),
      LATERAL (SELECT id FROM tenants WHERE slug = r.slug AND deleted_at IS NULL LIMIT 1) AS t
    WHERE NOT EXISTS (SELECT FROM removals WHERE (user_id, tenant_id) = ("userId", t.id))
    ON CONFLICT (user_id, tenant_id) DO UPDATE SET revoked_at = excluded.revoked_at`;
}

/** For users who were missing or deleted, and are back as they were at some earlier time, as from an export. */
async function doubtChangesTo(tx: Transaction, userIds: string[]): Promise<void> {
  // A link that they had made after a removal went with their deletion, and would now be taken for the removed one.
  const doubted = await tx.$executeRaw`
    UPDATE applied_changes a SET in_doubt = true FROM users u
    WHERE u.id = ANY (${userIds}::uuid[]) AND subject_id = u.id AND NOT (a.kind = 'link' AND EXISTS (
      SELECT FROM identifier_history h WHERE (user_id, h.kind, provider) = (u.id, 'subject', a.key) AND until >= u.deleted_at))`;
  if (doubted > 0) await scheduleRecovery(tx);
}
