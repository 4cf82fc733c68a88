import type { Database } from "../../base/db/client.ts";
import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { ago, DAY } from "../../base/runtime/time.ts";

export function auditRetentionJob({ db, retentionDays }: { db: Database; retentionDays: number }): JobHandler {
  return scheduled("expire-audit", "20 3 * * *", async () => {
    const before = ago(retentionDays * DAY);
    for (let removed = 1; removed > 0; ) {
      removed = await db.$transaction(async (tx) => {
        // A trigger on `audit_records` allows deleting a row only if the row is older than this setting.
        await tx.$executeRaw`SELECT set_config('cloaksync.expire_before', ${before.toISOString()}, true)`;
        return tx.$executeRaw`DELETE FROM audit_records WHERE id IN (SELECT id FROM audit_records WHERE at < ${before} LIMIT 10000)`;
      });
    }
  });
}
