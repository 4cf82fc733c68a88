import type { Command } from "commander";
import { createLog } from "../base/runtime/log.ts";
import { checkProduction } from "../base/runtime/production.ts";
import { readSettings, serviceSettings } from "../base/runtime/settings.ts";
import { loadService } from "./assemble.ts";

export function addServe(program: Command): void {
  program
    .command("serve")
    .description("run the sync service and its API")
    .option(
      "--sync-only",
      "run only the mirror of the realm, its read API, events and webhooks: no accounts, single sign-on or support",
    )
    .action(async ({ syncOnly = false }: { syncOnly?: boolean }) => {
      const settings = readSettings(serviceSettings);
      checkProduction(settings);
      const stop = new AbortController();
      for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stop.abort());
      const log = createLog(settings.LOG_LEVEL);
      if (syncOnly && settings.CONFIG_FILE) log.warn("with --sync-only, CONFIG_FILE is not read");
      const { serve } = await import("../serve.ts");
      await serve(await loadService(settings, log, syncOnly), settings.AMQP_URL, stop.signal);
    });
}
