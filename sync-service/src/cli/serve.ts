import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { checkProduction } from "../runtime/production.ts";
import { readSettings, serviceSettings } from "../runtime/settings.ts";

export function addServe(program: Command): void {
  program
    .command("serve")
    .description("run the sync service and its API")
    .action(async () => {
      const settings = readSettings(serviceSettings);
      checkProduction(settings);
      // Where memory is plentiful, V8 lets the heap grow to four times what is live before it collects.
      setFlagsFromString("--heap-growing-percent=40");
      // Optimizing Prisma's query compiler would take 25 MB, and its plans are cached anyway.
      setFlagsFromString("--no-wasm-dynamic-tiering --no-wasm-tier-up");
      const stop = new AbortController();
      for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stop.abort());
      const { serve } = await import("../main.ts");
      await serve(settings, stop.signal);
    });
}
