import { OutboundGuard } from "../outbound/guard.ts";
import { type Addresses, addressesOf } from "../runtime/addresses.ts";
import type { Log } from "../runtime/log.ts";
import type { ServiceSettings } from "../runtime/settings.ts";
import { type Core, connectCore } from "./core.ts";

/** What the routes, the jobs and the loops share. */
export interface Service extends Core {
  addresses: Addresses;
  outbound: OutboundGuard;
}

export function connectService(settings: ServiceSettings, log: Log): Service {
  return {
    ...connectCore(settings, log),
    addresses: addressesOf(settings),
    outbound: new OutboundGuard(settings.ALLOWED_ORIGINS),
  };
}
