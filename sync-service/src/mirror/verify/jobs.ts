import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import type { MirrorContext } from "../mirror.ts";
import { SCAN_LOCK } from "./backfill.ts";
import { verify } from "./verify.ts";

const REPORT_RETENTION_DAYS = 90;

export function verificationJob({ mirror, log, settings: { VERIFY_SCHEDULE: schedule } }: MirrorContext): JobHandler {
  const job = scheduled("verify", schedule, async ({ signal }) => {
    const report = await mirror.withLockIfFree(SCAN_LOCK, () =>
      verify(mirror, { repair: true, allowMassDeletion: false, resume: true, signal }),
    );
    if (!report) return log.info("verification skipped: another scan is under way");
    const { differences, ...summary } = report;
    log[report.outcome === "CLEAN" ? "info" : "warn"](summary, "verification finished");
    await mirror.db.verification.deleteMany({
      where: { startedAt: { lt: ago(REPORT_RETENTION_DAYS * DAY) } },
    });
  });
  return schedule === "off" ? { ...job, schedule: undefined } : job;
}
