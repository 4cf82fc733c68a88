import { requireAccounts } from "../api/access/set-up.ts";
import type { WithApi } from "../api/area.ts";
import type { Area } from "../base/area.ts";
import { mailJob } from "../base/mail/send.ts";
import { MINUTE } from "../base/runtime/time.ts";
import { WakeSignal } from "../base/runtime/waiting.ts";
import { letterheadOf } from "./brand.ts";
import { browserApps } from "./browser-apps/apps.ts";
import { loginRoutes } from "./browser-apps/login-routes.ts";
import { tokenRoutes } from "./browser-apps/token-routes.ts";
import type { Config } from "./config.ts";
import { consoleRouter } from "./console.ts";
import { accountsHook } from "./hook.ts";
import { invitationRoutes } from "./invitations/routes.ts";
import { invitationPurgeJob } from "./invitations/send.ts";
import { pendingChangeJobs } from "./pending-changes/jobs.ts";
import { registerPendingChangeMetrics } from "./pending-changes/metrics.ts";
import { profileRoutes } from "./profile/routes.ts";
import { checkEmailRoute, signInMethodRoute } from "./registration/discovery-routes.ts";
import { registrationRoutes } from "./registration/routes.ts";
import { recordSelfServiceRemoval } from "./restore/self-service-removals.ts";
import { mayWriteTo, recoverySteps } from "./restore/steps.ts";
import { AuditSubscriber } from "./sessions/audit-subscriber.ts";
import { changeNoticeJob } from "./sessions/change-notices.ts";
import { sessionsHook } from "./sessions/enforce.ts";
import { sessionJobs } from "./sessions/jobs.ts";
import { refusedRefreshSubscriber } from "./sessions/refused-refreshes.ts";
import { sessionRoutes } from "./sessions/routes.ts";
import { SessionMirror } from "./sessions/session-mirror.ts";
import { signInReviewJob } from "./sessions/suspicious.ts";
import { siteRoutes } from "./site/routes.ts";
import { provisioningJob } from "./tenants/create.ts";
import { kindRolesJob, processMembershipHints } from "./tenants/kind-roles.ts";
import { memberRoutes } from "./tenants/member-routes.ts";
import { removalJobs } from "./tenants/push-removals.ts";
import { tenantRoutes } from "./tenants/routes.ts";
import { userPurgeJob } from "./users/jobs.ts";

/**
 * The services that this area (a top-level folder of the service) offers to the areas that build on it, such as `sso`.
 * They include everything that it was given by the areas below it.
 */
export interface WithAccounts extends WithApi {
  config: Config;
  sessions: SessionMirror;
  auditSubscriber: AuditSubscriber;
}

export function accountsArea(below: WithApi & { config: Config }): Area & { offers: WithAccounts } {
  const { settings, log, db, vault, addresses, mirror, applier, subscribers, recovery, config, setUp } = below;
  const subscriber = new AuditSubscriber(db);
  const offers: WithAccounts = { ...below, sessions: new SessionMirror(mirror), auditSubscriber: subscriber };
  const getBrowserApp = browserApps(offers);

  registerPendingChangeMetrics(below);
  recovery.mayWrite = () => mayWriteTo(mirror);
  recovery.add(...recoverySteps(mirror));
  subscriber.listen(recordSelfServiceRemoval);
  mirror.hooks.add(accountsHook, sessionsHook(config));
  const hintSignal = new WakeSignal();
  applier.on("applied", hintSignal.notify);
  return {
    offers,
    routes: [
      ...siteRoutes(offers),
      ...requireAccounts(setUp, [
        ...profileRoutes(offers),
        ...registrationRoutes(offers),
        signInMethodRoute(offers),
        ...(settings.CHECK_EMAIL ? [checkEmailRoute(db)] : []),
        ...loginRoutes({ ...offers, getBrowserApp }),
        ...tokenRoutes({ ...offers, getBrowserApp }),
        ...sessionRoutes(offers),
        ...invitationRoutes(offers),
      ]),
      ...requireAccounts(setUp, [...tenantRoutes(offers), ...memberRoutes(offers)], { exceptReads: true }),
    ],
    routers: [consoleRouter()],
    jobs: [
      mailJob({
        vault,
        log,
        smtp: { url: settings.SMTP_URL, from: settings.MAIL_FROM },
        letterhead: letterheadOf(config.brand, addresses),
        catalogues: config.texts.all,
      }),
      subscribers.add(subscriber),
      subscribers.add(refusedRefreshSubscriber(offers)),
      ...pendingChangeJobs(offers),
      kindRolesJob(offers),
      ...removalJobs(mirror),
      invitationPurgeJob(db),
      ...sessionJobs(offers),
      signInReviewJob(offers),
      changeNoticeJob(offers),
      provisioningJob(offers),
      userPurgeJob(db),
    ],
    catchUp: (tx) => tx.$executeRaw`INSERT INTO membership_hints (user_id) SELECT DISTINCT user_id FROM memberships`,
    async start({ stop }) {
      for (await hintSignal.wait(MINUTE, stop); !stop.aborted; await hintSignal.wait(MINUTE, stop))
        await processMembershipHints(offers).catch((err) =>
          log.debug({ err }, "could not process membership hints, so the scheduled job will"),
        );
    },
  };
}
