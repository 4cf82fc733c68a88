import type { Log } from "../base/runtime/log.ts";
import type { AreaSettings } from "../base/runtime/settings.ts";
import type { Service } from "../core.ts";

/**
 * Imports the service dynamically, so that `--sync-only` does not load the code of the features that it does not run.
 */
export async function loadService(settings: AreaSettings, log: Log, syncOnly: boolean): Promise<Service> {
  const assemble = syncOnly ? (await import("../core.ts")).assembleCore : (await import("../main.ts")).assemble;
  return assemble(settings, log);
}
