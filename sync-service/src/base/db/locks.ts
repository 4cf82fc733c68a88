import { json, prepared, type Transaction } from "./client.ts";
import { withConnection } from "./pool.ts";
import { openPool } from "./sessions.ts";

// A database has one space of advisory locks. The SQL function `lock_key` keeps our names apart from an application's.

/** Locks each name until the transaction ends, in an order that every caller shares. */
export async function lock(tx: Transaction, kind: string, names: readonly string[]): Promise<void> {
  if (names.length === 0) return;
  await tx.$executeRaw`${prepared}
    SELECT pg_advisory_xact_lock(key) FROM (
      SELECT lock_key(${kind}::text || ':' || name) AS key
      FROM jsonb_array_elements_text(${json(names)}) AS name ORDER BY key
    ) AS keys`;
}

/** Locks that last for a piece of work instead of a transaction, and hold across all instances. */
export interface Turns {
  /** Waits until nobody else is doing work of this name. */
  oneAtATime<T>(name: string, work: () => Promise<T>): Promise<T>;
  /** Returns undefined at once if somebody else is. */
  unlessBusy<T>(name: string, work: () => Promise<T>): Promise<T | undefined>;
}

export function takeTurns(databaseUrl: string): Turns {
  // A connection of its own, so that the lock ends with the process and long work does not drain the service's pool.
  // Losing it only lets a second run start, and all such work is safe to repeat.
  const pool = openPool(databaseUrl, { max: Number.POSITIVE_INFINITY, keepAlive: true });
  return {
    oneAtATime: (name, work) =>
      withConnection(pool, async (client) => {
        await client.query("SELECT pg_advisory_lock(lock_key($1))", [name]);
        return work();
      }),
    unlessBusy: (name, work) =>
      withConnection(pool, async (client) => {
        const { rowCount } = await client.query("SELECT WHERE pg_try_advisory_lock(lock_key($1))", [name]);
        return rowCount ? work() : undefined;
      }),
  };
}
