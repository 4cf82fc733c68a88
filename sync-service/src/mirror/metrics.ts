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

  gauge("outbox_depth", "Messages of this realm in Keycloak's outbox", async () => (await outbox()).depth);
  gauge("outbox_age_seconds", "Age of the oldest of them", async () => (await outbox()).oldestAgeMillis / 1000);
  gauge("outbox_blocked", "1 while the broker blocks Keycloak's relay", async () =>
    Number((await probeKeycloak(mirror)).brokerBlocked !== null),
  );
  gauge("events_blocked", "1 while the broker blocks the service's own events", async () =>
    Number((await alarm.reason()) !== null),
  );
  gauge("copy_stale", "1 from a failure of the sync jar until the realm has been read again", async () =>
    Number((await whyStale(db)) !== null),
  );
  gauge("parked_messages", "Messages that could not be processed", () => db.parkedMessage.count());
  gauge("identity_clashes", "Links to a subject that another user holds", () => db.identityClash.count());
  gauge("deletions_paused", "1 while users or tenants that Keycloak no longer has are not deleted", async () =>
    Number((await whyDeletionsArePaused(db)) !== null),
  );
  gauge("drift", "Differences that the last verification found", async () => (await lastFullRun())?.drift ?? 0);
  gauge(
    "last_verification_timestamp_seconds",
    "When a verification last ended without failing",
    async () => ((await lastFullRun())?.finishedAt.getTime() ?? 0) / 1000,
  );

  const lag = new Histogram({
    name: "cloaksync_sync_lag_seconds",
    help: "Time from a change in Keycloak until it is in the database",
    buckets: [0.01, 0.05, 0.25, 1, 5, 30, 300],
    registers: [metrics],
  });
  applier.on("applied", (applied) => {
    for (const seconds of lagSecondsOf(applied)) lag.observe(seconds);
  });
}
