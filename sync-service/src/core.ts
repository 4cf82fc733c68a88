import { apiArea, type WithApi } from "./api/area.ts";
import { NO_POLICY, type Policy } from "./api/policy.ts";
import { type Area, baseArea } from "./base/area.ts";
import type { Log } from "./base/runtime/log.ts";
import type { AreaSettings } from "./base/runtime/settings.ts";
import { mirrorArea } from "./mirror/area.ts";
import { healthArea } from "./setup/health/area.ts";
import type { Mode } from "./setup/health/mode.ts";

/** The areas that run. */
export interface Service {
  areas: Area[];
  offers: WithApi;
  /** Where a browser is led from an error. */
  homeUrl: string;
}

/** All that `serve --sync-only` loads, and what the whole service builds on. Each area gets what those below it offer. */
export function assembleCore(
  settings: AreaSettings,
  log: Log,
  { policy, mode }: { policy: Policy; mode: Mode } = { policy: NO_POLICY, mode: { syncOnly: true } },
): Service {
  const base = baseArea({ settings, log });
  const mirror = mirrorArea(base.offers);
  const api = apiArea(mirror.offers, policy);
  const { offers } = api;
  return {
    areas: [base, mirror, api, healthArea(offers, mode)],
    offers,
    homeUrl: `${offers.addresses.publicUrl}/readyz`,
  };
}
