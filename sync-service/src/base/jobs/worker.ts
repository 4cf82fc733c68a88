import { EventEmitter } from "node:events";
import { Logger, parseCronItems, run, runMigrations, type TaskList } from "graphile-worker";
import pg from "pg";
import type { Database } from "../db/client.ts";
import type { Log } from "../runtime/log.ts";
import { sleep } from "../runtime/waiting.ts";
import type { Handler } from "./job.ts";

const HEARTBEAT = 2_000;
const silent = new Logger(() => () => {});

export function migrateJobs(databaseUrl: string): Promise<void> {
  return runMigrations({ connectionString: databaseUrl, logger: silent });
}

/** Runs jobs until the signal aborts. The runner gives up when the database goes away, and is then started again. */
export async function runJobs(
  db: Database,
  databaseUrl: string,
  handlers: Handler[],
  log: Log,
  stop: AbortSignal,
): Promise<void> {
  const taskList: TaskList = {};
  for (const handler of handlers) {
    taskList[handler.name] = async (payload, { job }) => {
      try {
        await handler.run(payload, { number: job.attempts, signal: stop });
      } catch (err) {
        log.warn({ job: handler.name, attempt: job.attempts, err }, "a job failed");
        throw err;
      }
    };
  }
  const parsedCronItems = parseCronItems(
    handlers.flatMap(({ name, schedule }) =>
      schedule ? { task: name, match: schedule, options: { maxAttempts: 1, jobKey: name, backfillPeriod: 0 } } : [],
    ),
  );
  const pgPool = new pg.Pool({ connectionString: databaseUrl, max: 4, connectionTimeoutMillis: 5_000 });
  pgPool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));

  while (!stop.aborted) {
    const ended = new AbortController();
    const events = new EventEmitter().on("pool:create", ({ workerPool }) => beat(db, workerPool.id, ended.signal));
    try {
      const options = { concurrency: 8, pollInterval: 4_000, noHandleSignals: true, logger: silent };
      const runner = await run({ pgPool, taskList, parsedCronItems, events, ...options });
      const end = () => runner.stop().catch(() => {});
      if (stop.aborted) end();
      stop.addEventListener("abort", end, { signal: ended.signal });
      await runner.promise;
    } catch (err) {
      if (!stop.aborted) log.warn({ err }, "jobs wait for the database");
    }
    ended.abort();
    await sleep(1_000, stop).catch(() => {});
  }
  await pgPool.end();
}

/** graphile-worker leaves a killed worker's jobs locked for four hours. This frees them once its heartbeat stops. */
async function beat(db: Database, workerId: string, ended: AbortSignal): Promise<void> {
  while (!ended.aborted) {
    await db.$executeRaw`
      WITH alive AS (
        INSERT INTO workers (id, seen_at) VALUES (${workerId}, now()) ON CONFLICT (id) DO UPDATE SET seen_at = now()
      ), dead AS (
        DELETE FROM workers WHERE id <> ${workerId} AND seen_at < now() - interval '10 seconds' RETURNING id
      )
      SELECT graphile_worker.force_unlock_workers(array_agg(id)) FROM dead HAVING count(*) > 0`.catch(() => {});
    await sleep(HEARTBEAT, ended).catch(() => {});
  }
}
