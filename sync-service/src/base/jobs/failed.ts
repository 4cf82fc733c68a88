import type { Database } from "../db/client.ts";
import { isoTimestamp } from "../db/sql.ts";
import { type JobHandler, KEYED_FLAG, scheduled } from "./job.ts";

interface FailedJob {
  id: string;
  name: string;
  attempts: number;
  error: string;
  runAt: string;
}

export function listFailedJobs(db: Database, limit: number): Promise<FailedJob[]> {
  return db.$queryRaw`
    SELECT id::text, task_identifier AS name, attempts::int, last_error AS error, ${isoTimestamp("run_at")} AS "runAt"
    FROM jobs j WHERE last_error IS NOT NULL ORDER BY j.id LIMIT ${limit}`;
}

/** Reschedules a job to run now, with its attempts reset. Returns false if no waiting job has that id. */
export async function runJobNow(db: Database, id: string): Promise<boolean> {
  const found = await db.$executeRaw`
    SELECT FROM reschedule_jobs(ARRAY[${id}::bigint], run_at => now(), attempts => 0)`;
  return found > 0;
}

/**
 * A scheduled clean-up of replaced jobs. If a running job fails after a newer job has taken over its key,
 * graphile-worker never runs it again, and it would be listed as failed for ever.
 */
export function replacedJobsJob(db: Database, handlers: JobHandler[]): JobHandler {
  const scheduledJobNames = handlers.flatMap(({ name, schedule }) => (schedule ? name : []));
  return scheduled(
    "forget-replaced-jobs",
    "*/5 * * * *",
    () => db.$executeRaw`
      SELECT FROM complete_jobs(ARRAY(
        SELECT id FROM jobs WHERE key IS NULL AND attempts >= max_attempts AND locked_at IS NULL
          AND (jsonb_exists(flags, ${KEYED_FLAG}) OR task_identifier = ANY (${scheduledJobNames}::text[]))))`,
  );
}

/**
 * Runs now the jobs that last failed on a Keycloak error. Call it when an outage ends: the retry backoff grows to
 * hours, and a job that takes access away must not wait that long.
 */
export async function retryJobsThatNeedKeycloak(db: Database): Promise<void> {
  await db.$executeRaw`
    SELECT FROM reschedule_jobs(ARRAY(
      SELECT id FROM jobs WHERE last_error LIKE 'Keycloak%' AND attempts < max_attempts AND run_at > now()), run_at => now())`;
}
