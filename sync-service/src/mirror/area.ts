import type { Area, Base } from "../base/area.ts";
import { MessageApplier } from "./consume/apply-messages.ts";
import type { Consumer } from "./consume/consumer.ts";
import { probeSubscriber } from "./consume/probe.ts";
import { EventSubscribers } from "./consume/subscribers.ts";
import { startSync } from "./consume/sync.ts";
import { BrokerAlarm } from "./events/broker-alarm.ts";
import { eventExpiryJob, Feed } from "./events/feed.ts";
import { publishEvents } from "./events/publisher.ts";
import { registerMirrorMetrics } from "./metrics.ts";
import { connectMirror, type MirrorContext } from "./mirror.ts";
import { Recovery } from "./restore/recovery.ts";
import { watchKeycloak } from "./restore/watch.ts";
import { sessionJobs } from "./sessions/jobs.ts";
import { verificationJob } from "./verify/jobs.ts";
import { checkSyncJar, watchSyncJar } from "./verify/stale-copy.ts";

/** What the `mirror` and `base` areas (top-level folders of the service) provide to the areas built on them. */
export interface WithMirror extends MirrorContext {
  feed: Feed;
  applier: MessageApplier;
  subscribers: EventSubscribers;
  alarm: BrokerAlarm;
  recovery: Recovery;
  /** Returns why the service is not consuming messages from the broker, or undefined if it is consuming. */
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
    jobs: [
      verificationJob(offers),
      eventExpiryJob(db),
      recovery.job(mirror),
      subscribers.add(probeSubscriber(db)),
      ...sessionJobs(mirror),
    ],
    // Check that the sync jar (our Keycloak extension, which reports changes) works before serving the first request,
    // because it may have failed while no instance of this service was running.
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
      // Shutdown does not wait for this loop: it has no work to finish, and may be stuck in a call to a hung Keycloak.
      void watchKeycloak(mirror, stop);
      return Promise.all([sync.stopped, feed.run(stop), watchSyncJar(offers, stop), publishEvents(offers, url, stop)]);
    },
  };
}
