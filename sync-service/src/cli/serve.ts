import type { Command } from "commander";
import { checkProduction } from "../base/runtime/production.ts";
import { readSettings, serviceSettings } from "../base/runtime/settings.ts";

export function addServe(program: Command): void {
  program
    .command("serve")
    .description("run the sync service and its API")
    .action(async () => {
      const settings = readSettings(serviceSettings);
      checkProduction(settings);
      const stop = new AbortController();
      for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stop.abort());
      const { serve } = await import("../main.ts");
      await serve(settings, stop.signal);
    });
}
