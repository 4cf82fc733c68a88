import { Histogram } from "prom-client";
import { scrapedGauge } from "../base/runtime/gauge.ts";
import type { MessageApplier } from "./consume/apply-messages.ts";
import { lagSecondsOf } from "./consume/messages.ts";
import type { BrokerAlarm } from "./events/broker-alarm.ts";
import type { MirrorContext } from "./mirror.ts";
import { probeKeycloak } from "./refresh/outages.ts";
import { whyDeletionsArePaused } from "./restore/paused-deletions.ts";
import { whyStale } from "./verify/stale-copy.ts";

type MetricsContext = MirrorContext & { applier: MessageApplier; alarm: BrokerAlarm };

export function registerMirrorMetrics({ metrics, mirror, applier, alarm }: MetricsContext): void {
  const { db } = mirror;
  const gauge = scrapedGauge.bind(undefined, metrics);
  const outbox = async () => (await probeKeycloak(mirror)).outbox;
  const lastFullRun = () =>
    db.verification.findFirst({ where: { outcome: { not: "FAILED" } }, orderBy: { id: "desc" } });

  gauge("outbox_depth", "Messages of this realm that wait in Keycloak's outbox", async () => (await outbox()).depth);
  gauge(
    "outbox_age_seconds",
    "Age of the oldest message in Keycloak's outbox",
    async () => (await outbox()).oldestAgeMillis / 1000,
  );
  gauge("outbox_blocked", "1 while the broker blocks Keycloak from publishing, and 0 otherwise", async () =>
    Number((await probeKeycloak(mirror)).brokerBlocked !== null),
  );
  gauge(
    "events_blocked",
    "1 while the broker blocks the service from publishing its events, and 0 otherwise",
    async () => Number((await alarm.reason()) !== null),
  );
  gauge(
    "copy_stale",
    "1 from a failure of the sync jar until the mirror has been repaired, and 0 otherwise",
    async () => Number((await whyStale(db)) !== null),
  );
  gauge("parked_messages", "Messages that could not be processed and were set aside", () => db.parkedMessage.count());
  gauge("identity_clashes", "Provider identities that are linked to a second user in Keycloak", () =>
    db.identityClash.count(),
  );
  gauge(
    "deletions_paused",
    "1 while the deletion of users or tenants that are missing in Keycloak is paused, and 0 otherwise",
    async () => Number((await whyDeletionsArePaused(db)) !== null),
  );
  gauge(
    "drift",
    "Differences between Keycloak and the mirror that the last verification found",
    async () => (await lastFullRun())?.drift ?? 0,
  );
  gauge(
    "last_verification_timestamp_seconds",
    "Unix time at which a verification last ran to its end",
    async () => ((await lastFullRun())?.finishedAt.getTime() ?? 0) / 1000,
  );

  const lag = new Histogram({
    name: "cloaksync_sync_lag_seconds",
    help: "Time from a change in Keycloak until it is in the mirror",
    buckets: [0.01, 0.05, 0.25, 1, 5, 30, 300],
    registers: [metrics],
  });
  applier.on("applied", (applied) => {
    for (const seconds of lagSecondsOf(applied)) lag.observe(seconds);
  });
}
