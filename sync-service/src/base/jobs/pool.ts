import type pg from "pg";
import { openPool } from "../db/session-pool.ts";

/** Runs `work` with the pool and the schema name that graphile-worker needs, and closes the pool afterwards. */
export async function withJobsPool<T>(
  databaseUrl: string,
  config: pg.PoolConfig,
  work: (options: { pgPool: pg.Pool; schema: string }) => Promise<T>,
): Promise<T> {
  const lookupPool = openPool(databaseUrl, { max: 1 });
  const { jobsSchema: schema, installed } = await lookupPool.installation().finally(() => lookupPool.end());
  // graphile-worker would create our jobs schema in the empty database. If a backup from Cloaksync version 1 were then
  // restored there, we would mistake it for a newer installation, because only newer ones have that schema.
  if (!installed) throw new Error("The database has not been migrated");
  const pgPool = openPool(databaseUrl, config);
  // `end` is not awaited, because closing a connection to a frozen database would delay the caller's next attempt.
  return work({ pgPool, schema }).finally(() => void pgPool.end());
}
