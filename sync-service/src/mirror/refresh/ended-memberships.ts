import { json, prepared, type Transaction } from "../../base/db/client.ts";
import { lost, type UserChange } from "./user-changes.ts";

/**
 * Dates the memberships that have ended in Keycloak, and whose event has not come yet: a refresh for another reason can be
 * first. An older invitation could otherwise be accepted in between.
 */
export async function dateEndedMemberships(tx: Transaction, changes: UserChange[]): Promise<void> {
  const ended = changes.flatMap((change) =>
    change.after.deleted ? [] : lost(change, "tenants").map((slug) => ({ userId: change.id, slug })),
  );
  if (ended.length === 0) return;
  await tx.$executeRaw`${prepared}
    INSERT INTO membership_revocations
    SELECT "userId", t.id, clock_timestamp() FROM jsonb_to_recordset(${json(ended)}) AS r("userId" uuid, slug text),
      LATERAL (SELECT id FROM tenants WHERE slug = r.slug AND deleted_at IS NULL LIMIT 1) AS t
    WHERE NOT EXISTS (SELECT FROM removals WHERE (user_id, tenant_id) = ("userId", t.id))
    ON CONFLICT (user_id, tenant_id) DO UPDATE SET revoked_at = excluded.revoked_at`;
}
