import { EventEmitter, once } from "node:events";
import { Logger, parseCronItems, run, runMigrations, type TaskList } from "graphile-worker";
import type { Database } from "../db/client.ts";
import type { Log } from "../runtime/log.ts";
import { sleep } from "../runtime/waiting.ts";
import { replacedJobsJob } from "./failed.ts";
import type { Handler } from "./job.ts";
import { withJobsPool } from "./pool.ts";

const HEARTBEAT = 2_000;
/** How long a runner that is shutting down may take, before the next one starts. */
const LAST_JOBS = 10_000;
const silent = new Logger(() => () => {});

// Only in a batch does graphile-worker catch a failure to record a job's end. Otherwise a lost database ends the process.
const preset = { worker: { completeJobBatchDelay: 0, failJobBatchDelay: 0 } };

export function migrateJobs(databaseUrl: string): Promise<void> {
  return withJobsPool(databaseUrl, (place) => runMigrations({ ...place, logger: silent }));
}

interface Needs {
  db: Database;
  log: Log;
  databaseUrl: string;
  handlers: Handler[];
  stop: AbortSignal;
}

/** Runs jobs until the signal aborts. The runner gives up when the database goes away, and is then started again. */
export async function runJobs({ db, databaseUrl, handlers: given, log, stop }: Needs): Promise<void> {
  const handlers = [...given, replacedJobsJob(db, given)];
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

  while (!stop.aborted) {
    const ended = new AbortController();
    const events = new EventEmitter().on("pool:create", ({ workerPool }) => beat(db, workerPool.id, ended.signal));
    try {
      const options = { concurrency: 8, pollInterval: 4_000, noHandleSignals: true, logger: silent };
      await withJobsPool(databaseUrl, async (place) => {
        const runner = await run({ ...place, taskList, parsedCronItems, events, preset, ...options });
        const end = () => runner.stop().catch(() => {});
        if (stop.aborted) end();
        stop.addEventListener("abort", end, { signal: ended.signal });
        // After two batches have failed, graphile-worker 0.17 begins to shut down and never finishes.
        const overdue = once(events, "pool:gracefulShutdown").then(() => sleep(LAST_JOBS, ended.signal));
        await Promise.race([runner.promise, overdue.then(() => void end())]);
      });
    } catch (err) {
      if (!stop.aborted) log.warn({ err }, "jobs wait for the database");
    }
    ended.abort();
    await sleep(1_000, stop).catch(() => {});
  }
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
      SELECT force_unlock_workers(array_agg(id)) FROM dead HAVING count(*) > 0`.catch(() => {});
    await sleep(HEARTBEAT, ended).catch(() => {});
  }
}
