import type pg from "pg";
import { SettingsError } from "../runtime/settings.ts";
import { withDeadline } from "../runtime/waiting.ts";
import { Pool, withConnection } from "./pool.ts";

// Session locks and settings fail silently behind a pooler in transaction mode, and no driver or library detects one.

/** Uneven, so that neither a pooler that reuses its last server connection nor one that takes them in turn keeps step. */
const TURNS = [0, 0, 1, 0, 1, 1, 0, 1, 0, 0];

/** Whether each of the two keeps a server process to itself. It sets nothing, since that could end up in a stranger's session. */
async function keepTheirSessions(clients: pg.ClientBase[]): Promise<boolean> {
  const [pairs, processes] = [new Set<string>(), new Set<unknown>()];
  for (const turn of TURNS) {
    const pid = (await clients[turn]?.query("SELECT pg_backend_pid() AS pid"))?.rows[0].pid;
    pairs.add(`${turn} ${pid}`);
    processes.add(pid);
  }
  return pairs.size === 2 && processes.size === 2;
}

async function check(databaseUrl: string, client: pg.ClientBase): Promise<void> {
  const pool = new Pool(databaseUrl, { max: 1 });
  const kept = await withConnection(pool, (other) => withDeadline(5_000, keepTheirSessions([client, other])));
  if (kept) return;
  throw new SettingsError(
    "DATABASE_URL leads to a pooler in transaction or statement mode, and Cloaksync needs sessions. Give it PostgreSQL's direct URL, or a pool in session mode (pool_mode=session in PgBouncer)",
  );
}

const checks = new Map<string, Promise<void>>();

/** Throws unless a connection to this URL is a session. Once that has been seen, it is not tried again. */
export function requireSessions(databaseUrl: string, client: pg.ClientBase): Promise<void> {
  const checking =
    checks.get(databaseUrl) ??
    check(databaseUrl, client).catch((error) => {
      checks.delete(databaseUrl);
      throw error;
    });
  checks.set(databaseUrl, checking);
  return checking;
}
