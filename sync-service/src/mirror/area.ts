import type { Area, Base } from "../base/area.ts";
import { MessageApplier } from "./consume/apply-messages.ts";
import type { Consumer } from "./consume/consumer.ts";
import { EventSubscribers } from "./consume/subscribers.ts";
import { startSync } from "./consume/sync.ts";
import { BrokerAlarm } from "./events/broker-alarm.ts";
import { expiryJob, Feed } from "./events/feed.ts";
import { publishEvents } from "./events/publisher.ts";
import { registerMirrorMetrics } from "./metrics.ts";
import { connectMirror, type MirrorContext } from "./mirror.ts";
import { Recovery } from "./restore/recovery.ts";
import { watchKeycloak } from "./restore/watch.ts";
import { sessionJobs } from "./sessions/jobs.ts";
import { verificationJob } from "./verify/jobs.ts";
import { checkSyncJar, watchSyncJar } from "./verify/stale-copy.ts";

/** What this area and the one below offer. */
export interface WithMirror extends MirrorContext {
  feed: Feed;
  applier: MessageApplier;
  subscribers: EventSubscribers;
  alarm: BrokerAlarm;
  recovery: Recovery;
  /** Why no messages are being consumed, if none are. */
  brokerProblem(): string | undefined;
}

export function mirrorArea(base: Base): Area & { offers: WithMirror } {
  const { settings, db, log } = base;
  const mirror = connectMirror(settings, db);
  const feed = new Feed(db, settings.KEYCLOAK_REALM);
  const subscribers = new EventSubscribers(mirror);
  const applier = new MessageApplier({ mirror, subscribers, log });
  const alarm = new BrokerAlarm(db);
  const recovery = new Recovery();
  let sync: Consumer | undefined;
  const brokerProblem = () => (sync ? sync.problem() : "Not started");
  const offers = { ...base, mirror, feed, applier, alarm, subscribers, recovery, brokerProblem };
  registerMirrorMetrics(offers);
  return {
    offers,
    jobs: [verificationJob(offers), expiryJob(db), recovery.job(mirror), ...sessionJobs(mirror)],
    // Before the first request, since the jar may have failed while no service ran.
    check: () => checkSyncJar(offers),
    start({ amqpUrl: url, stop }) {
      const queue = {
        url,
        exchange: settings.AMQP_EXCHANGE,
        queue: settings.AMQP_QUEUE ?? `cloaksync.${settings.KEYCLOAK_REALM}`,
        realmName: settings.KEYCLOAK_REALM,
      };
      alarm.url = url;
      sync = startSync(offers, queue, stop);
      // Not waited for: it has no work in hand, and may be waiting for a Keycloak that hangs.
      void watchKeycloak(mirror, stop);
      return Promise.all([sync.stopped, feed.run(stop), watchSyncJar(offers, stop), publishEvents(offers, url, stop)]);
    },
  };
}
