import { once, setMaxListeners } from "node:events";
import { collectDefaultMetrics } from "prom-client";
import { createApp } from "./base/http/app.ts";
import { createHttpServer } from "./base/http/server.ts";
import { runJobs } from "./base/jobs/worker.ts";
import { withDeadline } from "./base/runtime/waiting.ts";
import type { Service } from "./core.ts";

const STOP_DEADLINE = 10_000;

/**
 * Runs the service until the signal aborts or one of its areas (top-level modules) fails. It then waits up to
 * `STOP_DEADLINE` for the requests and background work in progress to finish.
 */
export async function serve({ areas, offers, homeUrl }: Service, amqpUrl: string, signal: AbortSignal): Promise<void> {
  const { settings, db, log, metrics, config } = offers;
  collectDefaultMetrics({ register: metrics });
  for (const area of areas) await area.check?.();

  const app = createApp({
    routes: areas.flatMap(({ routes = [] }) => routes),
    routers: areas.flatMap(({ routers = [] }) => routers),
    log,
    metrics,
    origins: [...config.apps.values()].flatMap(({ origins }) => origins),
    trustedProxies: settings.TRUSTED_PROXIES,
    homeUrl,
  });
  const server = createHttpServer(app).listen(settings.PORT, settings.HOST);
  await once(server, "listening").catch((cause) => {
    throw new Error("HOST and PORT name an address that cannot be listened on", { cause });
  });
  log.info({ host: settings.HOST, port: settings.PORT }, "listening");

  const failed = new AbortController();
  const stop = AbortSignal.any([signal, failed.signal]);
  // Every background loop listens to this signal. With over ten listeners Node would print a leak warning, which would
  // put a line that is not JSON into the log.
  setMaxListeners(0, stop);
  const fail = (error: unknown) => failed.abort(error);
  async function work(): Promise<void> {
    for (const area of areas) await area.prepare?.(stop);
    const handlers = areas.flatMap(({ jobs = [] }) => jobs);
    await Promise.all([
      ...areas.map((area) => area.start?.({ amqpUrl, stop }).catch(fail)),
      runJobs({ db, databaseUrl: settings.DATABASE_URL, handlers, log, stop }),
    ]);
  }
  const working = work().catch(fail);

  if (!stop.aborted) await once(stop, "abort");
  log.info("stopping");
  const finished = Promise.all([once(server.close(), "close"), working]).then(() => db.$disconnect());
  await withDeadline(STOP_DEADLINE, finished).catch((err) =>
    log.warn({ err }, "left unfinished work to the next start"),
  );
  log.info("stopped");
  if (!signal.aborted) throw failed.signal.reason;
}
