import type { RefreshHook } from "../mirror/hooks.ts";
import { erasureOf } from "../mirror/restore/applied-changes.ts";
import { putInDoubt } from "../mirror/restore/recovery.ts";

/** Keeps a backup of Keycloak from undoing a merge or an erasure. */
export const supportHook: RefreshHook = {
  async onChange(tx, change) {
    if (change.type !== "users returned") return;
    await tx.$executeRaw`
      UPDATE users u SET status = (CASE WHEN merged_into IS NULL THEN 'PENDING_DELETION' ELSE 'MERGED' END)::user_status
      WHERE id = ANY (${change.userIds}::uuid[]) AND (merged_into IS NOT NULL OR EXISTS (SELECT FROM erasures WHERE user_id = u.id))`;
  },

  /** An erased user is not copied, nor is a tenant that went with one. The erasure is carried out again. */
  async keepDeleted(tx, kind, ids) {
    const erasures = await tx.erasure.findMany({
      where:
        kind === "users"
          ? { userId: { in: ids }, startedAt: { not: null }, user: { deletedAt: { not: null } } }
          : { tenantIds: { hasSome: ids } },
    });
    await putInDoubt(
      tx,
      erasures.map(({ userId }) => erasureOf(userId)),
    );
    return erasures.flatMap(({ userId, tenantIds }) => (kind === "users" ? userId : tenantIds));
  },
};
