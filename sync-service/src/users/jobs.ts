import type { Database } from "../db/client.ts";
import { type Handler, scheduled } from "../jobs/job.ts";
import { withUsers } from "../mirror/change-user.ts";
import { ago, DAY } from "../runtime/time.ts";

const DELETED_KEPT_DAYS = 90;

export function purgeJob(db: Database): Handler {
  return scheduled("purge-deleted-users", "40 3 * * *", async () => {
    const due = { status: "DELETED", erasure: null, deletedAt: { lt: ago(DELETED_KEPT_DAYS * DAY) } } as const;
    for (;;) {
      const users = await db.user.findMany({ where: due, select: { id: true, keycloakId: true }, take: 500 });
      if (users.length === 0) return;
      await withUsers(db, users, async (tx) => {
        const userId = {
          in: (await tx.user.findMany({ where: { ...due, id: { in: users.map(({ id }) => id) } } })).map(
            ({ id }) => id,
          ),
        };
        await tx.auditDetail.deleteMany({ where: { record: { userId } } });
        await tx.termsEvidence.deleteMany({ where: { acceptance: { userId } } });
        await tx.user.deleteMany({ where: { id: userId } });
      });
    }
  });
}
