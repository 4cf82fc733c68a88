import type { z } from "zod";
import { prepared, type Transaction } from "../db/client.ts";
import { flagOf, type Lane } from "./lanes.ts";
import { nextPriority } from "./priority.ts";

/** A kind of job. It may run more than once, so its handler must be safe to repeat. */
export interface Job<Payload> {
  name: string;
  payload: z.ZodType<Payload>;
  maxAttempts?: number;
  /** Whose workers run it: by default, the general ones. Of several lanes, `enqueue` chooses one for each job. */
  lanes?: Lane[];
}

export interface Handler {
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
): Handler {
  return { name: job.name, lanes: job.lanes, run: (payload, attempt) => run(job.payload.parse(payload), attempt) };
}

export function scheduled(
  name: string,
  schedule: string,
  run: (attempt: Attempt) => Promise<unknown>,
  lane: Lane = "general",
): Handler {
  return { name, schedule, lanes: [lane], run: (_, attempt) => run(attempt) };
}

/** Stays on a job after graphile-worker has given its key to a successor. */
export const KEYED = "keyed";

/**
 * The job exists if and only if the transaction commits. One that waits under the same key is replaced: if that was a
 * revocation, so is the new one, and it has the better of their priorities.
 */
export async function enqueue<Payload>(
  tx: Transaction,
  job: Job<Payload>,
  payload: Payload,
  { key, runAt, lane, priority }: { key?: string; runAt?: Date; lane?: Lane; priority?: number | undefined } = {},
): Promise<void> {
  const jobKey = key === undefined ? null : `${job.name}:${key}`;
  const revocation = flagOf("revocations");
  await tx.$executeRaw`${prepared}
    SELECT add_job(${job.name}, ${JSON.stringify(payload)}::text::json,
      job_key => ${jobKey}::text, run_at => ${runAt ?? null}::timestamptz,
      max_attempts => ${job.maxAttempts ?? 25}::int,
      priority => least((SELECT priority FROM jobs WHERE key = ${jobKey}::text), ${priority ?? nextPriority(job.name)}::int),
      flags => array_remove(ARRAY[${jobKey && KEYED}::text, coalesce(
        (SELECT ${revocation}::text FROM jobs WHERE key = ${jobKey}::text AND jsonb_exists(flags, ${revocation}::text)),
        ${lane ? flagOf(lane) : null}::text)], NULL))`;
}
