import type { Log } from "../base/runtime/log.ts";
import type { AreaSettings } from "../base/runtime/settings.ts";
import type { Service } from "../core.ts";

/** Loaded on demand, so that the core alone holds no code of the other areas. */
export async function loadService(settings: AreaSettings, log: Log, syncOnly: boolean): Promise<Service> {
  const assemble = syncOnly ? (await import("../core.ts")).assembleCore : (await import("../main.ts")).assemble;
  return assemble(settings, log);
}
