import { EventEmitter, once } from "node:events";
import { Logger, parseCronItems, run, runMigrations, type TaskList } from "graphile-worker";
import type { Database } from "../db/client.ts";
import type { Log } from "../runtime/log.ts";
import { MINUTE } from "../runtime/time.ts";
import { repeat, sleep } from "../runtime/waiting.ts";
import { runAs } from "../runtime/workload.ts";
import { replacedJobsJob } from "./failed.ts";
import type { Handler } from "./job.ts";
import { CAPACITY, flagOf, LANES, type Lane } from "./lanes.ts";
import { noMigrationNotices } from "./migration-notices.ts";
import { withJobsPool } from "./pool.ts";

const HEARTBEAT = 2_000;
/** How long a runner that is shutting down may take, before the next one starts. */
const LAST_JOBS = 10_000;
const silent = new Logger(() => () => {});

const preset: GraphileConfig.Preset = {
  plugins: [noMigrationNotices],
  // Only in a batch does graphile-worker catch a failure to record a job's end. Otherwise a lost database ends the process.
  worker: { completeJobBatchDelay: 0, failJobBatchDelay: 0 },
};

export function migrateJobs(databaseUrl: string): Promise<void> {
  return withJobsPool(databaseUrl, { max: 2 }, (place) => runMigrations({ ...place, logger: silent, preset }));
}

interface Needs {
  db: Database;
  log: Log;
  databaseUrl: string;
  handlers: Handler[];
  stop: AbortSignal;
}

/** Runs jobs until the signal aborts, with a runner of its own for each lane. */
export async function runJobs(needs: Needs): Promise<void> {
  const all = [...needs.handlers, replacedJobsJob(needs.db, needs.handlers)];
  const runnerIds = new Set<string>();
  await Promise.all(
    LANES.map(async (lane) => {
      const handlers = all.filter(({ lanes = ["general"] }) => lanes.includes(lane));
      if (handlers.length > 0) await runLane({ ...needs, handlers }, lane, runnerIds);
    }),
  );
}

function taskListOf({ db, handlers, log, stop }: Needs, lane: Lane): TaskList {
  const taskList: TaskList = {};
  for (const handler of handlers) {
    taskList[handler.name] = async (payload, { job }) => {
      try {
        const work = () => handler.run(payload, { number: job.attempts, signal: stop });
        const revoke = () => runAs({ isRevocation: true }, work);
        if (lane !== "revocations") await work();
        // A later priority marks one of a tenant's many, which would slow the other tenants down.
        else await (job.priority === 0 ? db.shares.withHeadStart(revoke) : revoke());
      } catch (err) {
        log.warn({ job: handler.name, attempt: job.attempts, err }, "a job failed");
        throw err;
      }
    };
  }
  return taskList;
}

/** The runner gives up when the database goes away, and is then started again. */
async function runLane(needs: Needs, lane: Lane, runnerIds: Set<string>): Promise<void> {
  const { db, databaseUrl, handlers, log, stop } = needs;
  const { workers, connections } = CAPACITY[lane];
  const options = {
    taskList: taskListOf(needs, lane),
    parsedCronItems: parseCronItems(
      handlers.flatMap(({ name, schedule }) =>
        schedule ? { task: name, match: schedule, options: { maxAttempts: 1, jobKey: name, backfillPeriod: 0 } } : [],
      ),
    ),
    // A job without a lane's flag, as an earlier release left it, goes to any lane that has its handler.
    forbiddenFlags: LANES.filter((other) => other !== lane).map(flagOf),
    concurrency: workers,
    pollInterval: 4_000,
    noHandleSignals: true,
    logger: silent,
    preset,
  };

  await repeat(1_000, stop, async () => {
    const ended = new AbortController();
    const events = new EventEmitter().on("pool:create", ({ workerPool }) =>
      beat(db, workerPool.id, runnerIds, ended.signal),
    );
    try {
      await withJobsPool(databaseUrl, { max: connections, query_timeout: MINUTE }, async (place) => {
        const runner = await run({ ...place, ...options, events });
        const end = () => runner.stop().catch(() => {});
        if (stop.aborted) end();
        stop.addEventListener("abort", end, { signal: ended.signal });
        // After two batches have failed, graphile-worker 0.17 begins to shut down and never finishes.
        const overdue = once(events, "pool:gracefulShutdown").then(() => sleep(LAST_JOBS, ended.signal));
        await Promise.race([runner.promise, overdue.then(() => void end())]);
      });
    } catch (err) {
      if (!stop.aborted) log.warn({ lane, err }, "jobs wait for the database");
    }
    ended.abort();
  });
}

/** graphile-worker leaves a killed worker's jobs locked for four hours. This frees them once its heartbeat stops. */
async function beat(db: Database, workerId: string, ownIds: Set<string>, ended: AbortSignal): Promise<void> {
  ownIds.add(workerId);
  await repeat(HEARTBEAT, ended, async () => {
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
