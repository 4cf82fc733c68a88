import { accountsArea } from "./accounts/area.ts";
import { readConfig } from "./accounts/config.ts";
import { backendsArea } from "./backends/area.ts";
import type { Transaction } from "./base/db/client.ts";
import type { Log } from "./base/runtime/log.ts";
import type { AreaSettings } from "./base/runtime/settings.ts";
import { assembleCore, type Service } from "./core.ts";
import { setupArea } from "./setup/area.ts";
import { ssoArea } from "./sso/area.ts";
import { supportArea } from "./support/area.ts";

/** Assembles the full service: the core, plus accounts, SSO, backends, support and setup. */
export function assemble(settings: AreaSettings, log: Log): Service {
  const config = readConfig(settings.CONFIG_FILE);
  const core = assembleCore(settings, log, { policy: config, mode: { syncOnly: false, catchUp } });
  const accounts = accountsArea({ ...core.offers, config });
  const { offers } = accounts;
  // Routes are matched in this order. `backendsArea` is first, because it has `/auth/verify`, which API gateways call
  // and which gets most of the requests.
  const areas = [
    backendsArea(offers),
    ...core.areas,
    accounts,
    ssoArea(offers),
    supportArea(offers),
    setupArea(offers),
  ];

  async function catchUp(tx: Transaction): Promise<void> {
    for (const area of areas) await area.catchUp?.(tx);
  }
  return { areas, offers, homeUrl: offers.addresses.consoleUrl };
}
