import { runAlone } from "../db/locks.ts";
import { type Handler, scheduled } from "../jobs/job.ts";
import type { Log } from "../runtime/log.ts";
import type { Mirror } from "./mirror.ts";
import { SCAN_LOCK } from "./sync.ts";
import { verify } from "./verify.ts";

const KEPT_DAYS = 90;

export function verificationJob(mirror: Mirror, databaseUrl: string, schedule: string, log: Log): Handler {
  const job = scheduled("verify", schedule, async ({ signal }) => {
    const report = await runAlone(databaseUrl, SCAN_LOCK, { wait: false }, () =>
      verify(mirror, { repair: true, allowMassDeletion: false, signal }),
    );
    if (!report) return log.info("verification skipped: another scan is under way");
    const { differences, ...summary } = report;
    log[report.outcome === "CLEAN" ? "info" : "warn"](summary, "verification finished");
    await mirror.db.verification.deleteMany({
      where: { startedAt: { lt: new Date(Date.now() - KEPT_DAYS * 86_400_000) } },
    });
  });
  return schedule === "off" ? { ...job, schedule: undefined } : job;
}
