import { type Handler, handle, scheduled } from "../jobs/job.ts";
import type { Log } from "../runtime/log.ts";
import { ago, DAY } from "../runtime/time.ts";
import { pushUser } from "./change-user.ts";
import type { Mirror } from "./mirror.ts";
import { pushTenant, pushTenantState } from "./push-tenant.ts";
import { pushUserState } from "./push-user.ts";
import { SCAN_LOCK } from "./sync.ts";
import { verify } from "./verify.ts";

const KEPT_DAYS = 90;

export function verificationJob(mirror: Mirror, schedule: string, log: Log): Handler {
  const job = scheduled("verify", schedule, async ({ signal }) => {
    const report = await mirror.unlessBusy(SCAN_LOCK, () =>
      verify(mirror, { repair: true, allowMassDeletion: false, signal }),
    );
    if (!report) return log.info("verification skipped: another scan is under way");
    const { differences, ...summary } = report;
    log[report.outcome === "CLEAN" ? "info" : "warn"](summary, "verification finished");
    await mirror.db.verification.deleteMany({
      where: { startedAt: { lt: ago(KEPT_DAYS * DAY) } },
    });
  });
  return schedule === "off" ? { ...job, schedule: undefined } : job;
}

export function pushJobs(mirror: Mirror): Handler[] {
  return [
    handle(pushUser, ({ userId }) => pushUserState(mirror, userId)),
    handle(pushTenant, ({ tenantId }) => pushTenantState(mirror, tenantId)),
  ];
}
