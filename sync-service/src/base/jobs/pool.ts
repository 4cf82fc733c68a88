import type pg from "pg";
import { openPool } from "../db/sessions.ts";

/** Lends what graphile-worker needs to find our jobs. */
export async function withJobsPool<T>(
  databaseUrl: string,
  config: pg.PoolConfig,
  work: (options: { pgPool: pg.Pool; schema: string }) => Promise<T>,
): Promise<T> {
  const asking = openPool(databaseUrl, { max: 1 });
  const { jobsSchema: schema, installed } = await asking.place().finally(() => asking.end());
  // The worker would make its schema, and a released install that is being restored would then pass for a new one.
  if (!installed) throw new Error("The database has not been migrated");
  const pgPool = openPool(databaseUrl, config);
  // Not awaited: a connection to a database that has frozen would hold up the next attempt.
  return work({ pgPool, schema }).finally(() => void pgPool.end());
}
