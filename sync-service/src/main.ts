import { once } from "node:events";
import { collectDefaultMetrics, Registry } from "prom-client";
import { publishEvents } from "./events/publisher.ts";
import { healthRoutes } from "./health/routes.ts";
import { createApp } from "./http/app.ts";
import { serverFor } from "./http/server.ts";
import { runJobs } from "./jobs/worker.ts";
import { registerMirrorMetrics } from "./mirror/metrics.ts";
import { checkSetUp } from "./mirror/set-up.ts";
import { startSync } from "./mirror/sync.ts";
import { createLog } from "./runtime/log.ts";
import type { ServiceSettings } from "./runtime/settings.ts";
import { withDeadline } from "./runtime/waiting.ts";
import { registerWebhookMetrics } from "./webhooks/metrics.ts";
import { sendWebhooks } from "./webhooks/sender.ts";
import { jobHandlers } from "./wiring/jobs.ts";
import { apiRoutes } from "./wiring/routes.ts";
import { connectService } from "./wiring/service.ts";

const STOP_DEADLINE = 10_000;

/** Runs the service until the signal aborts, then finishes the requests and the batch in hand. */
export async function serve(settings: ServiceSettings, stop: AbortSignal): Promise<void> {
  const log = createLog(settings.LOG_LEVEL);
  const metrics = new Registry();
  collectDefaultMetrics({ register: metrics });
  const service = connectService(settings, log);
  const { mirror, feed, vault, outbound } = service;
  registerWebhookMetrics(metrics, mirror.db);
  await checkSetUp(mirror);
  service.keys.reloadIfOld();

  const queue = {
    url: settings.AMQP_URL,
    exchange: settings.AMQP_EXCHANGE,
    queue: settings.AMQP_QUEUE ?? `cloaksync.${settings.KEYCLOAK_REALM}`,
    realmName: settings.KEYCLOAK_REALM,
  };
  const sync = startSync(mirror, service.applier, queue, registerMirrorMetrics(metrics, mirror), log, stop);
  const loops = [
    sync.stopped,
    runJobs(mirror.db, settings.DATABASE_URL, jobHandlers(service, settings, log), log, stop),
    feed.run(stop),
    publishEvents(mirror, feed, { url: settings.AMQP_URL, exchange: settings.EVENTS_EXCHANGE }, log, stop),
    sendWebhooks({ db: mirror.db, feed, vault, outbound }, log, stop),
  ];

  const routes = [...apiRoutes(service, settings), ...healthRoutes(mirror, sync.consumer, metrics)];
  const exposure = {
    origins: [...service.config.apps.values()].flatMap((app) => app.origins),
    trustedProxies: settings.TRUSTED_PROXIES,
  };
  const server = serverFor(createApp(routes, exposure, log, metrics)).listen(settings.PORT, settings.HOST);
  await once(server, "listening").catch((cause) => {
    throw new Error("HOST and PORT name an address that cannot be listened on", { cause });
  });
  log.info({ host: settings.HOST, port: settings.PORT }, "listening");

  if (!stop.aborted) await once(stop, "abort");
  log.info("stopping");
  const finished = Promise.all([once(server.close(), "close"), ...loops]).then(() => mirror.db.$disconnect());
  await withDeadline(STOP_DEADLINE, finished).catch((err) =>
    log.warn({ err }, "left unfinished work to the next start"),
  );
  log.info("stopped");
}
