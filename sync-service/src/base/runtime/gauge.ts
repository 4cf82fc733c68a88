import { Gauge, type Registry } from "prom-client";
import { withDeadline } from "./waiting.ts";

/** A gauge that is read at each scrape. It is NaN while its source is down, and the other metrics still come. */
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
