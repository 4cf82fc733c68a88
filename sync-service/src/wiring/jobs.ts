import { pruningJob } from "../access/jobs.ts";
import { auditRetentionJob } from "../audit/jobs.ts";
import { erasureJob } from "../erasure/erase.ts";
import { expiryJob } from "../events/feed.ts";
import type { Handler } from "../jobs/job.ts";
import { mailJob } from "../mail/send.ts";
import { mergeJobs } from "../merges/run.ts";
import { pushJobs, verificationJob } from "../mirror/jobs.ts";
import type { Log } from "../runtime/log.ts";
import type { ServiceSettings } from "../runtime/settings.ts";
import { sessionJobs } from "../sessions/jobs.ts";
import { signInReviewJob } from "../sessions/suspicious.ts";
import { rotationJob } from "../signing/rotate.ts";
import { ssoJobs } from "../sso/jobs.ts";
import { provisioningJob } from "../tenants/create.ts";
import { purgeJob } from "../users/jobs.ts";
import type { Service } from "./service.ts";

export function jobHandlers(
  { config, vault, mirror, sessions, addresses, outbound }: Service,
  settings: ServiceSettings,
  log: Log,
): Handler[] {
  const { db } = mirror;
  return [
    verificationJob(mirror, settings.VERIFY_SCHEDULE, log),
    ...pushJobs(mirror),
    ...sessionJobs(mirror, sessions),
    signInReviewJob(db, vault, addresses.consoleUrl),
    provisioningJob(db, config),
    mailJob(vault, { url: settings.SMTP_URL, from: settings.MAIL_FROM }, log),
    ...ssoJobs({ mirror, vault, addresses, outbound }, sessions),
    ...mergeJobs(mirror, sessions),
    erasureJob(mirror),
    rotationJob(mirror, settings.KEY_ROTATION_DAYS),
    expiryJob(db),
    purgeJob(db),
    pruningJob(db),
    auditRetentionJob(db, settings.AUDIT_RETENTION_DAYS),
  ];
}
