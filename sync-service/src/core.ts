import { apiArea, type WithApi } from "./api/area.ts";
import { NO_POLICY, type Policy } from "./api/policy.ts";
import { type Area, baseArea } from "./base/area.ts";
import type { Log } from "./base/runtime/log.ts";
import type { AreaSettings } from "./base/runtime/settings.ts";
import { mirrorArea } from "./mirror/area.ts";
import { healthArea } from "./setup/health/area.ts";
import type { Mode } from "./setup/health/mode.ts";

/** An assembled service: its areas (the top-level modules), and the dependencies that they offer. */
export interface Service {
  areas: Area[];
  offers: WithApi;
  /** Where the "Continue" link on an HTML error page goes. */
  homeUrl: string;
}

/**
 * Assembles the core areas, which are all that `serve --sync-only` loads, and which the full service builds on. Each
 * area receives the dependencies that the areas before it offer.
 */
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
