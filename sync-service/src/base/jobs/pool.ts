import type pg from "pg";
import { JOBS_SCHEMA } from "../db/place.ts";
import { openPool } from "../db/sessions.ts";

// graphile-worker's NOTIFY channels are the same whatever its schema, and it has no option for them. On those, our first
// migration would tell an application's workers to shut down, and each side's jobs would wake the other's workers.
const CHANNEL = /\b(jobs:insert|worker:migrate)\b/g;
const PREFIX = "cloaksync:";

function useOwnChannels(client: pg.PoolClient): void {
  const { query } = client;
  const rename = (text: string) => text.replace(CHANNEL, `${PREFIX}$1`);
  function renamed(argument: unknown): unknown {
    if (typeof argument === "string") return rename(argument);
    if (Array.isArray(argument)) return argument.map((value) => (value === "worker:migrate" ? rename(value) : value));
    const isConfig = argument instanceof Object && "text" in argument;
    return isConfig ? { ...argument, text: renamed(argument.text) } : argument;
  }
  Object.assign(client, { query: (...given: unknown[]) => Reflect.apply(query, client, given.map(renamed)) });
  client.prependListener("notification", (message: pg.Notification) => {
    message.channel = message.channel.replace(PREFIX, "");
  });
}

/** Lends what graphile-worker needs to find our jobs. A released install keeps the channels that its functions notify. */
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
  if (schema === JOBS_SCHEMA) pgPool.on("connect", useOwnChannels);
  // Not awaited: a connection to a database that has frozen would hold up the next attempt.
  return work({ pgPool, schema }).finally(() => void pgPool.end());
}
