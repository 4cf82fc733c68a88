import type { Transaction } from "../../base/db/client.ts";
import type { MemberKey } from "./push-removals.ts";

/**
 * What had been decided in one tenant about an account that Keycloak no longer has, for example after a restore from a
 * backup.
 */
export interface LostAccount {
  /** The account had been deliberately suspended, closed or deleted. */
  wasClosed: boolean;
  removedAt: Date | null;
  membershipEnded: boolean;
  /**
   * The membership ended because a directory (a SCIM connection) reported the user as a leaver: somebody who has left
   * the company. Leavers are recorded by email, so the record also applies to a new account with that email.
   */
  isLeaver: boolean;
}

/**
 * Returns the revocation that creating a new account for the same person would bypass, or null. A directory creates no
 * new account if there is any revocation. A sign-in through the tenant's identity provider can still create one, and if
 * the revocation is "removed", the removal is copied to that account.
 */
export function revocationOf(lost: LostAccount): "removed" | "closed" | "left" | null {
  if (lost.removedAt && !lost.isLeaver) return "removed";
  if (lost.wasClosed) return "closed";
  return lost.membershipEnded && !lost.isLeaver ? "left" : null;
}

/**
 * Reads what had been decided about a deleted account, or returns undefined if the account still exists. With
 * `directoryId`, `isLeaver` is true only for that directory's leavers.
 */
export async function readLostAccount(
  tx: Transaction,
  { userId, tenantId }: MemberKey,
  directoryId?: string,
): Promise<LostAccount | undefined> {
  const [lost] = await tx.$queryRaw<LostAccount[]>`
    SELECT enabled_before IS NOT NULL OR EXISTS (
        SELECT FROM audit_records WHERE user_id = u.id AND action IN ('keycloak.user.delete', 'account.deleted')) AS "wasClosed",
      (SELECT created_at FROM removals WHERE (user_id, tenant_id) = (u.id, ${tenantId}::uuid)) AS "removedAt",
      EXISTS (SELECT FROM applied_changes
        WHERE (subject_id, kind, key) = (u.id, 'membership', ${tenantId}::text) AND NOT granted) AS "membershipEnded",
      EXISTS (SELECT FROM leavers WHERE (user_id, tenant_id) = (u.id, ${tenantId}::uuid) AND role IS NOT NULL
        AND directory_id = coalesce(${directoryId ?? null}::uuid, directory_id)) AS "isLeaver"
    FROM users u WHERE id = ${userId}::uuid AND deleted_at IS NOT NULL`;
  return lost;
}
