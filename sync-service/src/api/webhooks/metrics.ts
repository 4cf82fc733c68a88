import type { Registry } from "prom-client";
import type { Database } from "../../base/db/client.ts";
import { scrapedGauge } from "../../base/runtime/gauge.ts";

export function registerWebhookMetrics({ metrics, db }: { metrics: Registry; db: Database }): void {
  scrapedGauge(
    metrics,
    "webhooks_switched_off",
    "Webhooks that the service disabled because their deliveries fail",
    () => db.webhook.count({ where: { disabledFor: { not: null } } }),
  );
}
