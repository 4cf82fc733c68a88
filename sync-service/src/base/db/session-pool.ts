import pg from "pg";
import { findInstallation, type Installation, namedSchema } from "./installation.ts";
import { Pool } from "./pool.ts";
import { requireSessionMode } from "./pooler.ts";

/** Set on every connection, because an application that shares the database may have changed its defaults. */
const SESSION_SETTINGS = {
  // Prisma's adapter reads every timestamp as UTC, and ignores the offset that comes with it.
  TimeZone: "UTC",
  DateStyle: "ISO",
  // A query that runs after taking a lock must see what the lock's previous holder committed.
  default_transaction_isolation: "read committed",
  // A session that only holds an advisory lock or listens for jobs looks idle, and must not be closed.
  idle_session_timeout: "0",
  // Instances coordinate by waiting for locks, and a migration can take any length of time, so neither may time out.
  lock_timeout: "0",
  statement_timeout: "0",
  // The planner's estimates for our recursive queries turn JIT on, and compiling takes far longer than running them.
  jit: "off",
  // If the service freezes inside a transaction, PostgreSQL must release its locks eventually.
  idle_in_transaction_session_timeout: "60s",
};

type InstallationFinder = { installation(): Promise<Installation> };
export type SessionPool = pg.Pool & InstallationFinder;

/**
 * Opens a pool whose connections have `SESSION_SETTINGS`, and our schemas first in `search_path`. An unqualified name
 * therefore means Cloaksync's table or function, even if an application has one of the same name.
 */
export function openPool(databaseUrl: string, config: pg.PoolConfig): SessionPool {
  const schemaInUrl = namedSchema(databaseUrl);
  // The settings are applied with a query, because PgBouncer rejects them as start-up parameters.
  async function onConnect(client: pg.ClientBase): Promise<void> {
    await requireSessionMode(databaseUrl, client);
    const { schema, jobsSchema, installed } = await findInstallation(client, schemaInUrl);
    // The jobs schema comes first, because our queries use graphile-worker's view `jobs`, and Cloaksync version 1
    // installed into `public`, where an application may have a table of that name. The default path comes last, because
    // an application's triggers on our tables may rely on it. It is added only once our tables exist, so that our
    // queries cannot reach an application's table of the same name.
    await client.query(
      `SELECT set_config('search_path', concat_ws(',', $1::text, CASE WHEN $2 THEN nullif(current_setting('search_path'), '') END), false),
         ARRAY(SELECT set_config(key, value, false) FROM json_each_text($3))`,
      [[jobsSchema, schema].map(pg.escapeIdentifier).join(), installed, SESSION_SETTINGS],
    );
  }
  const pool = new Pool(databaseUrl, { ...config, onConnect });
  const finder: InstallationFinder = { installation: () => findInstallation(pool, schemaInUrl) };
  return Object.assign(pool, finder);
}
