import type pg from "pg";
import { SettingsError } from "../runtime/settings.ts";
import { withDeadline } from "../runtime/waiting.ts";
import { Pool, withConnection } from "./pool.ts";

// Detects a connection pooler, such as PgBouncer, in transaction mode. Session locks and session settings fail silently
// behind one, and no driver or library detects it for us.

/**
 * The check opens two clients, which ask for their PostgreSQL process id in this order. It is irregular so that a
 * pooler cannot give each client the same process every time by coincidence, whether it reuses its last server
 * connection or goes round-robin.
 */
const QUERY_ORDER = [0, 0, 1, 0, 1, 1, 0, 1, 0, 0];

/**
 * Whether each of the two clients always reaches the same PostgreSQL backend process, and not the other's. The test
 * changes no session state, because behind a pooler that state could leak into another application's session.
 */
async function haveOwnSessions(clients: pg.ClientBase[]): Promise<boolean> {
  const [pairs, backendPids] = [new Set<string>(), new Set<unknown>()];
  for (const index of QUERY_ORDER) {
    const pid = (await clients[index]?.query("SELECT pg_backend_pid() AS pid"))?.rows[0].pid;
    pairs.add(`${index} ${pid}`);
    backendPids.add(pid);
  }
  return pairs.size === 2 && backendPids.size === 2;
}

async function check(databaseUrl: string, client: pg.ClientBase): Promise<void> {
  const pool = new Pool(databaseUrl, { max: 1 });
  const hasSessions = await withConnection(pool, (other) => withDeadline(5_000, haveOwnSessions([client, other])));
  if (hasSessions) return;
  throw new SettingsError(
    "DATABASE_URL leads to a pooler in transaction or statement mode, and Cloaksync needs sessions. Give it PostgreSQL's direct URL, or a pool in session mode (pool_mode=session in PgBouncer)",
  );
}

const checks = new Map<string, Promise<void>>();

/** Throws unless each connection to this URL has its own PostgreSQL session. A pass is cached, and a failure is not. */
export function requireSessionMode(databaseUrl: string, client: pg.ClientBase): Promise<void> {
  const checking =
    checks.get(databaseUrl) ??
    check(databaseUrl, client).catch((error) => {
      checks.delete(databaseUrl);
      throw error;
    });
  checks.set(databaseUrl, checking);
  return checking;
}
