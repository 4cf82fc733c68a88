import { once } from "node:events";
import { collectDefaultMetrics } from "prom-client";
import type { WithAccounts } from "./accounts/area.ts";
import { accountsArea } from "./accounts/area.ts";
import { backendsArea } from "./backends/area.ts";
import type { Area } from "./base/area.ts";
import { baseArea } from "./base/area.ts";
import { createApp } from "./base/http/app.ts";
import { serverFor } from "./base/http/server.ts";
import { runJobs } from "./base/jobs/worker.ts";
import type { Log } from "./base/runtime/log.ts";
import { createLog } from "./base/runtime/log.ts";
import type { AreaSettings, ServiceSettings } from "./base/runtime/settings.ts";
import { withDeadline } from "./base/runtime/waiting.ts";
import { mirrorArea } from "./mirror/area.ts";
import { setupArea } from "./setup/area.ts";
import { ssoArea } from "./sso/area.ts";
import { supportArea } from "./support/area.ts";

const STOP_DEADLINE = 10_000;

/** Each area gets what those below it offer. */
export function assemble(settings: AreaSettings, log: Log): { areas: Area[]; offers: WithAccounts } {
  const base = baseArea({ settings, log });
  const mirror = mirrorArea(base.offers);
  const accounts = accountsArea(mirror.offers);
  const { offers } = accounts;
  // Routes are tried in this order, and backends make most of the requests.
  const areas = [base, mirror, backendsArea(offers), accounts, ssoArea(offers), supportArea(offers), setupArea(offers)];
  return { areas, offers };
}

/** Runs the service until the signal aborts, then finishes the requests and the batch in hand. */
export async function serve(settings: ServiceSettings, stop: AbortSignal): Promise<void> {
  const { areas, offers } = assemble(settings, createLog(settings.LOG_LEVEL));
  const { db, log, metrics, config, addresses } = offers;
  collectDefaultMetrics({ register: metrics });
  for (const area of areas) await area.check?.();

  const handlers = areas.flatMap(({ jobs = [] }) => jobs);
  const loops = [
    ...areas.map((area) => area.start?.({ amqpUrl: settings.AMQP_URL, stop })),
    runJobs({ db, databaseUrl: settings.DATABASE_URL, handlers, log, stop }),
  ];
  const app = createApp({
    routes: areas.flatMap(({ routes = [] }) => routes),
    routers: areas.flatMap(({ routers = [] }) => routers),
    log,
    metrics,
    origins: [...config.apps.values()].flatMap(({ origins }) => origins),
    trustedProxies: settings.TRUSTED_PROXIES,
    homeUrl: addresses.consoleUrl,
  });
  const server = serverFor(app).listen(settings.PORT, settings.HOST);
  await once(server, "listening").catch((cause) => {
    throw new Error("HOST and PORT name an address that cannot be listened on", { cause });
  });
  log.info({ host: settings.HOST, port: settings.PORT }, "listening");

  if (!stop.aborted) await once(stop, "abort");
  log.info("stopping");
  const finished = Promise.all([once(server.close(), "close"), ...loops]).then(() => db.$disconnect());
  await withDeadline(STOP_DEADLINE, finished).catch((err) =>
    log.warn({ err }, "left unfinished work to the next start"),
  );
  log.info("stopped");
}
