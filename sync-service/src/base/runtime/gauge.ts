import { Gauge, type Registry } from "prom-client";
import { withDeadline } from "./waiting.ts";

/**
 * Registers a gauge that calls `read` at each scrape. If that fails or hangs, the gauge is NaN and the scrape succeeds.
 */
export function scrapedGauge(metrics: Registry, name: string, help: string, read: () => Promise<number>): void {
  new Gauge({
    name: `cloaksync_${name}`,
    help,
    registers: [metrics],
    async collect() {
      this.set(await withDeadline(3_000, read()).catch(() => Number.NaN));
    },
  });
}
