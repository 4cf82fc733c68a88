import type { z } from "zod";
import { prepared, type Transaction } from "../db/client.ts";

/** A kind of job. It may run more than once, so its handler must be safe to repeat. */
export interface Job<Payload> {
  name: string;
  payload: z.ZodType<Payload>;
  maxAttempts?: number;
}

export interface Handler {
  name: string;
  /** A cron schedule in UTC. Each tick runs on one instance. */
  schedule?: string;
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
  return { name: job.name, run: (payload, attempt) => run(job.payload.parse(payload), attempt) };
}

export function scheduled(name: string, schedule: string, run: (attempt: Attempt) => Promise<unknown>): Handler {
  return { name, schedule, run: (_, attempt) => run(attempt) };
}

/** Stays on a job after graphile-worker has given its key to a successor. */
export const KEYED = "keyed";

/** The job exists if and only if the transaction commits. One that waits under the same key is replaced. */
export async function enqueue<Payload>(
  tx: Transaction,
  job: Job<Payload>,
  payload: Payload,
  { key, runAt }: { key?: string; runAt?: Date } = {},
): Promise<void> {
  await tx.$executeRaw`${prepared}
    SELECT add_job(${job.name}, ${JSON.stringify(payload)}::text::json,
      job_key => ${key === undefined ? null : `${job.name}:${key}`}::text, run_at => ${runAt ?? null}::timestamptz,
      max_attempts => ${job.maxAttempts ?? 25}::int, flags => ${key === undefined ? null : [KEYED]}::text[])`;
}
