import { once } from "node:events";
import { createServer } from "node:http";
import { collectDefaultMetrics, Registry } from "prom-client";
import { SigningKeys } from "./access/signing-keys.ts";
import { tokenVerifier } from "./access/tokens.ts";
import { healthRoutes } from "./health/routes.ts";
import { createApp } from "./http/app.ts";
import { runJobs } from "./jobs/worker.ts";
import { realmUrl } from "./keycloak/realm-address.ts";
import { verificationJob } from "./mirror/jobs.ts";
import { registerMirrorMetrics } from "./mirror/metrics.ts";
import { connectMirror } from "./mirror/mirror.ts";
import { checkSetUp } from "./mirror/set-up.ts";
import { startSync } from "./mirror/sync.ts";
import { createLog } from "./runtime/log.ts";
import type { ServiceSettings } from "./runtime/settings.ts";
import { withDeadline } from "./runtime/waiting.ts";
import { userRoutes } from "./users/routes.ts";

const STOP_DEADLINE = 10_000;

/** Runs the service until the signal aborts, then finishes the requests and the batch in hand. */
export async function serve(settings: ServiceSettings, stop: AbortSignal): Promise<void> {
  const log = createLog(settings.LOG_LEVEL);
  const metrics = new Registry();
  collectDefaultMetrics({ register: metrics });
  const mirror = connectMirror(settings);
  await checkSetUp(mirror);

  const { realm } = mirror.keycloak;
  const issuer = realmUrl({ ...realm, baseUrl: settings.KEYCLOAK_PUBLIC_URL ?? realm.baseUrl });
  const keys = new SigningKeys(realm, mirror.db);
  keys.reloadIfOld();
  const verify = tokenVerifier(issuer, keys);

  const queue = {
    url: settings.AMQP_URL,
    exchange: settings.AMQP_EXCHANGE,
    queue: settings.AMQP_QUEUE ?? `cloaksync.${realm.name}`,
    realmName: realm.name,
  };
  const sync = startSync(
    mirror,
    { queue, databaseUrl: settings.DATABASE_URL },
    registerMirrorMetrics(metrics, mirror),
    log,
    stop,
  );
  const handlers = [verificationJob(mirror, settings.DATABASE_URL, settings.VERIFY_SCHEDULE, log)];
  const jobsStopped = runJobs(mirror.db, settings.DATABASE_URL, handlers, log, stop);

  const routes = [...healthRoutes(mirror, sync.consumer, metrics), ...userRoutes(mirror, verify)];
  const server = createServer(createApp(routes, log, metrics)).listen(settings.PORT, settings.HOST);
  await once(server, "listening").catch((cause) => {
    throw new Error("HOST and PORT name an address that cannot be listened on", { cause });
  });
  log.info({ host: settings.HOST, port: settings.PORT }, "listening");

  if (!stop.aborted) await once(stop, "abort");
  log.info("stopping");
  const finished = Promise.all([once(server.close(), "close"), sync.stopped, jobsStopped]).then(() =>
    mirror.db.$disconnect(),
  );
  await withDeadline(STOP_DEADLINE, finished).catch((err) =>
    log.warn({ err }, "left unfinished work to the next start"),
  );
  log.info("stopped");
}
