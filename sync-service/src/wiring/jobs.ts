import { auditRetentionJob } from "../audit/jobs.ts";
import type { Handler } from "../jobs/job.ts";
import { mailJob } from "../mail/send.ts";
import { pushJobs, verificationJob } from "../mirror/jobs.ts";
import { addressesOf } from "../runtime/addresses.ts";
import type { Log } from "../runtime/log.ts";
import type { ServiceSettings } from "../runtime/settings.ts";
import { sessionJobs } from "../sessions/jobs.ts";
import { signInReviewJob } from "../sessions/suspicious.ts";
import { provisioningJob } from "../tenants/create.ts";
import { purgeJob } from "../users/jobs.ts";
import type { Core } from "./core.ts";

export function jobHandlers({ config, vault, mirror, sessions }: Core, settings: ServiceSettings, log: Log): Handler[] {
  const { db } = mirror;
  const { consoleUrl } = addressesOf(settings);
  return [
    verificationJob(mirror, settings.VERIFY_SCHEDULE, log),
    ...pushJobs(mirror),
    ...sessionJobs(mirror, sessions),
    signInReviewJob(db, vault, consoleUrl),
    provisioningJob(db, config),
    mailJob(vault, { url: settings.SMTP_URL, from: settings.MAIL_FROM }, log),
    purgeJob(db),
    auditRetentionJob(db, settings.AUDIT_RETENTION_DAYS),
  ];
}
