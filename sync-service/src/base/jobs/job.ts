import type { z } from "zod";
import { prepared, type Transaction } from "../db/client.ts";
import { type Lane, laneFlag } from "./lanes.ts";
import { nextPriority } from "./priority.ts";

/** The definition of a kind of job. A job may run more than once, so its handler must be idempotent. */
export interface Job<Payload> {
  name: string;
  payload: z.ZodType<Payload>;
  maxAttempts?: number;
  /**
   * The lanes (separate sets of workers) that may run this job. The default is `general`. If several are listed, the
   * caller of `enqueue` chooses one for each job.
   */
  lanes?: Lane[];
}

export interface JobHandler {
  name: string;
  /** A cron schedule in UTC. Each tick runs on one instance. */
  schedule?: string;
  lanes?: Lane[];
  run(payload: unknown, attempt: Attempt): Promise<unknown>;
}

export interface Attempt {
  number: number;
  signal: AbortSignal;
}

export function handle<Payload>(
  job: Job<Payload>,
  run: (payload: Payload, attempt: Attempt) => Promise<unknown>,
): JobHandler {
  return { name: job.name, lanes: job.lanes, run: (payload, attempt) => run(job.payload.parse(payload), attempt) };
}

export function scheduled(
  name: string,
  schedule: string,
  run: (attempt: Attempt) => Promise<unknown>,
  lane: Lane = "general",
): JobHandler {
  return { name, schedule, lanes: [lane], run: (_, attempt) => run(attempt) };
}

/**
 * Marks a job that was enqueued with a key. graphile-worker clears a running job's key when a newer job takes it over,
 * but this flag stays, so the replaced job can still be recognised.
 */
export const KEYED_FLAG = "keyed";

/**
 * Enqueues a job in the transaction, so the job exists if and only if the transaction commits.
 *
 * A waiting job with the same name and key is replaced. The new job gets the more urgent of the two priorities. If the
 * replaced job was in the `revocations` lane, which is for jobs that take access away, the new job is too.
 */
export async function enqueue<Payload>(
  tx: Transaction,
  job: Job<Payload>,
  payload: Payload,
  { key, runAt, lane, priority }: { key?: string; runAt?: Date; lane?: Lane; priority?: number | undefined } = {},
): Promise<void> {
  const jobKey = key === undefined ? null : `${job.name}:${key}`;
  const revocation = laneFlag("revocations");
  await tx.$executeRaw`${prepared}
    SELECT add_job(${job.name}, ${JSON.stringify(payload)}::text::json,
      job_key => ${jobKey}::text, run_at => ${runAt ?? null}::timestamptz,
      max_attempts => ${job.maxAttempts ?? 25}::int,
      priority => least((SELECT priority FROM jobs WHERE key = ${jobKey}::text), ${priority ?? nextPriority(job.name)}::int),
      flags => array_remove(ARRAY[${jobKey && KEYED_FLAG}::text, coalesce(
        (SELECT ${revocation}::text FROM jobs WHERE key = ${jobKey}::text AND jsonb_exists(flags, ${revocation}::text)),
        ${lane ? laneFlag(lane) : null}::text)], NULL))`;
}
