import type { Registry } from "prom-client";
import type { Database } from "../../base/db/client.ts";
import { scrapedGauge } from "../../base/runtime/gauge.ts";
import { ago, DAY, SECOND } from "../../base/runtime/time.ts";

export function registerPendingChangeMetrics({ metrics, db }: { metrics: Registry; db: Database }): void {
  /** Each gauge is also exported under its name in Cloaksync version 2, which existing dashboards may use. */
  function gauge(name: string, releasedName: string, help: string, read: () => Promise<number>): void {
    scrapedGauge(metrics, name, help, read);
    scrapedGauge(metrics, releasedName, `Older name of cloaksync_${name}`, read);
  }

  gauge(
    "pending_changes_undone",
    "wishes_given_up",
    "Changes that Keycloak refused, and that were therefore undone, in the last 24 hours",
    () => db.auditRecord.count({ where: { action: "change.undone", at: { gt: ago(DAY) } } }),
  );
  gauge(
    "pending_changes_stuck",
    "wishes_stuck",
    "Users, tenants and providers with a revocation that Keycloak refuses and that is being retried",
    () => db.pendingPush.count({ where: { stuck: { isEmpty: false } } }),
  );
  gauge(
    "pending_changes_age_seconds",
    "wishes_age_seconds",
    "Age of the oldest change that has not been applied in Keycloak yet",
    async () => {
      const oldest = await db.pendingPush.findFirst({ orderBy: { since: "asc" } });
      return oldest ? Math.max(Date.now() - oldest.since.getTime(), 0) / SECOND : 0;
    },
  );
}
