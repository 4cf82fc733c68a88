import type { RefreshHook } from "../mirror/hooks.ts";
import { erasureChangeOf } from "../mirror/restore/applied-changes.ts";
import { putInDoubt } from "../mirror/restore/recovery.ts";

/** Prevents a restored Keycloak backup from undoing a merge or an erasure when the mirror copies the users again. */
export const supportHook: RefreshHook = {
  async onChange(tx, change) {
    if (change.type !== "users returned") return;
    await tx.$executeRaw`
      UPDATE users u SET status = (CASE WHEN merged_into IS NULL THEN 'PENDING_DELETION' ELSE 'MERGED' END)::user_status
      WHERE id = ANY (${change.userIds}::uuid[]) AND (merged_into IS NOT NULL OR EXISTS (SELECT FROM erasures WHERE user_id = u.id))`;
  },

  /**
   * Returns the ids that the mirror must not copy back: erased users, and tenants that were erased with a user. It also
   * marks their erasures "in doubt" (possibly lost by a Keycloak restore), which queues a job that repeats them.
   */
  async keepDeleted(tx, kind, ids) {
    const erasures = await tx.erasure.findMany({
      where:
        kind === "users"
          ? { userId: { in: ids }, startedAt: { not: null }, user: { deletedAt: { not: null } } }
          : { tenantIds: { hasSome: ids } },
    });
    await putInDoubt(
      tx,
      erasures.map(({ userId }) => erasureChangeOf(userId)),
    );
    return erasures.flatMap(({ userId, tenantIds }) => (kind === "users" ? userId : tenantIds));
  },
};
