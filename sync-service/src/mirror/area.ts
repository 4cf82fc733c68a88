import type { Area, Base } from "../base/area.ts";
import { MessageApplier } from "./consume/apply-messages.ts";
import { Followers } from "./consume/followers.ts";
import type { Sync } from "./consume/sync.ts";
import { startSync } from "./consume/sync.ts";
import { BrokerAlarm } from "./events/broker-alarm.ts";
import { expiryJob, Feed } from "./events/feed.ts";
import { publishEvents } from "./events/publisher.ts";
import { registerMirrorMetrics } from "./metrics.ts";
import type { Mirror } from "./mirror.ts";
import { connectMirror } from "./mirror.ts";
import { Recovery } from "./restore/recovery.ts";
import { watchKeycloak } from "./restore/watch.ts";
import { sessionJobs } from "./sessions/jobs.ts";
import { verificationJob } from "./verify/jobs.ts";
import { StaleCopy } from "./verify/stale-copy.ts";

/** What this area and the one below offer. */
export interface WithMirror extends Base {
  mirror: Mirror;
  feed: Feed;
  applier: MessageApplier;
  followers: Followers;
  alarm: BrokerAlarm;
  recovery: Recovery;
  /** Why no messages are being consumed, if none are. */
  brokerProblem(): string | undefined;
}

export function mirrorArea(base: Base): Area & { offers: WithMirror } {
  const { settings, db, log, metrics } = base;
  const mirror = connectMirror(settings, db);
  const feed = new Feed(db, settings.KEYCLOAK_REALM);
  const followers = new Followers(mirror);
  const applier = new MessageApplier({ mirror, followers, log });
  const alarm = new BrokerAlarm(db);
  const staleCopy = new StaleCopy({ mirror, log });
  const recovery = new Recovery();
  registerMirrorMetrics({ metrics, mirror, applier, alarm });
  let sync: Sync | undefined;
  return {
    offers: {
      ...base,
      mirror,
      feed,
      applier,
      alarm,
      followers,
      recovery,
      brokerProblem: () => (sync ? sync.consumer.problem : "Not started"),
    },
    jobs: [
      verificationJob({ mirror, log, schedule: settings.VERIFY_SCHEDULE }),
      expiryJob(db),
      recovery.job(mirror),
      ...sessionJobs(mirror),
    ],
    // Before the first request, since the jar may have failed while no service ran.
    check: () => staleCopy.check(),
    start({ amqpUrl: url, stop }) {
      const queue = {
        url,
        exchange: settings.AMQP_EXCHANGE,
        queue: settings.AMQP_QUEUE ?? `cloaksync.${settings.KEYCLOAK_REALM}`,
        realmName: settings.KEYCLOAK_REALM,
      };
      alarm.url = url;
      sync = startSync({ mirror, applier, queue, log, stop });
      // Not waited for: it has no work in hand, and may be waiting for a Keycloak that hangs.
      void watchKeycloak(mirror, stop);
      return Promise.all([
        sync.stopped,
        feed.run(stop),
        staleCopy.run(stop),
        publishEvents({ mirror, feed, alarm, url, exchange: settings.EVENTS_EXCHANGE, log, stop }),
      ]);
    },
  };
}
