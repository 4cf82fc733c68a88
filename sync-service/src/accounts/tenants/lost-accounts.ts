import type { Transaction } from "../../base/db/client.ts";
import type { MemberKey } from "./push-removals.ts";

/** An account that Keycloak no longer has, as after a restore, and what had been decided about it in one tenant. */
export interface LostAccount {
  /** Somebody had suspended, closed or deleted it. */
  wasClosed: boolean;
  removedAt: Date | null;
  membershipEnded: boolean;
  /** It was a directory that took it out. Its leavers are known by their address, so nothing needs to carry over. */
  isLeaver: boolean;
}

/** What a new account for the same person would undo. A directory then makes none, and a sign-in inherits a removal. */
export function revocationOf(lost: LostAccount): "removed" | "closed" | "left" | null {
  if (lost.removedAt && !lost.isLeaver) return "removed";
  if (lost.wasClosed) return "closed";
  return lost.membershipEnded && !lost.isLeaver ? "left" : null;
}

/** Nothing if the account still exists. With `directoryId`, only that directory's leavers count. */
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
