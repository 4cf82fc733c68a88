import { EventEmitter, once } from "node:events";
import { Logger, parseCronItems, run, runMigrations, type TaskList } from "graphile-worker";
import type { Database } from "../db/client.ts";
import type { Log } from "../runtime/log.ts";
import { MINUTE } from "../runtime/time.ts";
import { repeat, sleep } from "../runtime/waiting.ts";
import { runAs } from "../runtime/workload.ts";
import { replacedJobsJob } from "./failed.ts";
import type { JobHandler } from "./job.ts";
import { LANE_CAPACITY, LANES, type Lane, laneFlag } from "./lanes.ts";
import { noMigrationNotices } from "./migration-notices.ts";
import { withJobsPool } from "./pool.ts";

const HEARTBEAT_INTERVAL = 2_000;
/** How long a runner gets to shut down gracefully before a new one is started, in milliseconds. */
const SHUTDOWN_GRACE = 10_000;
const silentLogger = new Logger(() => () => {});

const preset: GraphileConfig.Preset = {
  plugins: [noMigrationNotices],
  // These options turn on batching. graphile-worker catches a failure to record a job's result only when it batches,
  // and otherwise losing the database would crash the process.
  worker: { completeJobBatchDelay: 0, failJobBatchDelay: 0 },
};

export function migrateJobs(databaseUrl: string): Promise<void> {
  return withJobsPool(databaseUrl, { max: 2 }, (connection) =>
    runMigrations({ ...connection, logger: silentLogger, preset }),
  );
}

interface JobRunnerOptions {
  db: Database;
  log: Log;
  databaseUrl: string;
  handlers: JobHandler[];
  stop: AbortSignal;
}

/** Runs jobs until `stop` aborts. Each lane (a separate set of workers) gets its own graphile-worker runner. */
export async function runJobs(runnerOptions: JobRunnerOptions): Promise<void> {
  const all = [...runnerOptions.handlers, replacedJobsJob(runnerOptions.db, runnerOptions.handlers)];
  const runnerIds = new Set<string>();
  await Promise.all(
    LANES.map(async (lane) => {
      const handlers = all.filter(({ lanes = ["general"] }) => lanes.includes(lane));
      if (handlers.length > 0) await runLane({ ...runnerOptions, handlers }, lane, runnerIds);
    }),
  );
}

function taskListOf({ db, handlers, log, stop }: JobRunnerOptions, lane: Lane): TaskList {
  const taskList: TaskList = {};
  for (const handler of handlers) {
    taskList[handler.name] = async (payload, { job }) => {
      try {
        const work = () => handler.run(payload, { number: job.attempts, signal: stop });
        const revoke = () => runAs({ isRevocation: true }, work);
        if (lane !== "revocations") await work();
        // A revocation is a job that takes access away. Tenants' bulk requests, such as SCIM calls, pause while it
        // runs, but only if its priority is 0. A higher number marks a retry, or one of many revocations that a single
        // tenant has caused (see `nextPriority`), and pausing for each of those would slow the other tenants down.
        else await (job.priority === 0 ? db.shares.withBulkWorkPaused(revoke) : revoke());
      } catch (err) {
        log.warn({ job: handler.name, attempt: job.attempts, err }, "a job failed");
        throw err;
      }
    };
  }
  return taskList;
}

/** Runs one lane. graphile-worker's runner exits when the database goes away, so it is restarted in a loop. */
async function runLane(runnerOptions: JobRunnerOptions, lane: Lane, runnerIds: Set<string>): Promise<void> {
  const { db, databaseUrl, handlers, log, stop } = runnerOptions;
  const { workers, connections } = LANE_CAPACITY[lane];
  const options = {
    taskList: taskListOf(runnerOptions, lane),
    parsedCronItems: parseCronItems(
      handlers.flatMap(({ name, schedule }) =>
        schedule ? { task: name, match: schedule, options: { maxAttempts: 1, jobKey: name, backfillPeriod: 0 } } : [],
      ),
    ),
    // A job without a lane flag, such as one enqueued by Cloaksync version 1 or 2, runs in any lane that has its
    // handler.
    forbiddenFlags: LANES.filter((other) => other !== lane).map(laneFlag),
    concurrency: workers,
    pollInterval: 4_000,
    noHandleSignals: true,
    logger: silentLogger,
    preset,
  };

  await repeat(1_000, stop, async () => {
    const ended = new AbortController();
    const events = new EventEmitter().on("pool:create", ({ workerPool }) =>
      runHeartbeat(db, workerPool.id, runnerIds, ended.signal),
    );
    try {
      await withJobsPool(databaseUrl, { max: connections, query_timeout: MINUTE }, async (connection) => {
        const runner = await run({ ...connection, ...options, events });
        const end = () => runner.stop().catch(() => {});
        if (stop.aborted) end();
        stop.addEventListener("abort", end, { signal: ended.signal });
        // After two batches have failed, graphile-worker 0.17 begins a graceful shutdown that never finishes.
        const overdue = once(events, "pool:gracefulShutdown").then(() => sleep(SHUTDOWN_GRACE, ended.signal));
        await Promise.race([runner.promise, overdue.then(() => void end())]);
      });
    } catch (err) {
      if (!stop.aborted) log.warn({ lane, err }, "job workers are waiting for the database");
    }
    ended.abort();
  });
}

/**
 * Writes this runner's heartbeat, and unlocks the jobs of runners whose heartbeat has stopped. On its own,
 * graphile-worker would leave a killed worker's jobs locked for four hours.
 */
async function runHeartbeat(db: Database, workerId: string, ownIds: Set<string>, ended: AbortSignal): Promise<void> {
  ownIds.add(workerId);
  await repeat(HEARTBEAT_INTERVAL, ended, async () => {
    await db.$executeRaw`
      WITH alive AS (
        INSERT INTO workers (id, seen_at) VALUES (${workerId}, now()) ON CONFLICT (id) DO UPDATE SET seen_at = now()
      ), dead AS (
        DELETE FROM workers WHERE id <> ALL (${[...ownIds]}::text[]) AND seen_at < now() - interval '10 seconds' RETURNING id
      )
      SELECT force_unlock_workers(array_agg(id)) FROM dead HAVING count(*) > 0`.catch(() => {});
  });
  ownIds.delete(workerId);
}
