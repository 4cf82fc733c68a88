import pg from "pg";
import { findPlace, namedSchema, type Place } from "./place.ts";
import { Pool } from "./pool.ts";
import { requireSessions } from "./pooler.ts";

/** An application may have given its database other defaults. */
const SETTINGS = {
  // Prisma's adapter takes every timestamp for UTC, whatever offset it comes with.
  TimeZone: "UTC",
  DateStyle: "ISO",
  // What is read after taking a lock must show what its last holder wrote.
  default_transaction_isolation: "read committed",
  // A session that holds a lock, or listens for jobs, is idle.
  idle_session_timeout: "0",
  // Waiting for a lock is how instances take turns, and a migration takes as long as it takes.
  lock_timeout: "0",
  statement_timeout: "0",
  // Recursive queries get estimates that switch JIT on, and compiling takes far longer than they do.
  jit: "off",
  // A frozen service must not hold its locks for ever.
  idle_in_transaction_session_timeout: "60s",
};

export type SessionPool = pg.Pool & { place(): Promise<Place> };

/** A pool in whose sessions an unqualified name means Cloaksync's table or function, though an application has one of that name. */
export function openPool(databaseUrl: string, config: pg.PoolConfig): SessionPool {
  const named = namedSchema(databaseUrl);
  // By a query, because PgBouncer refuses settings in the start-up packet.
  async function onConnect(client: pg.ClientBase): Promise<void> {
    await requireSessions(databaseUrl, client);
    const { schema, jobsSchema, installed } = await findPlace(client, named);
    // The jobs come first: a released install shares `public`, where somebody may have made a table `jobs`. The usual path
    // comes last, for an application's triggers on our tables, and only once those are there to hide its own.
    await client.query(
      `SELECT set_config('search_path', concat_ws(',', $1::text, CASE WHEN $2 THEN nullif(current_setting('search_path'), '') END), false),
         ARRAY(SELECT set_config(key, value, false) FROM json_each_text($3))`,
      [[jobsSchema, schema].map(pg.escapeIdentifier).join(), installed, SETTINGS],
    );
  }
  const pool = new Pool(databaseUrl, { ...config, onConnect });
  return Object.assign(pool, { place: () => findPlace(pool, named) });
}
