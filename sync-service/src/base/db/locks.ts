import { Mutex } from "async-mutex";
import { KeyedSemaphore } from "../runtime/semaphore.ts";
import { SECOND } from "../runtime/time.ts";
import { sleep } from "../runtime/waiting.ts";
import { json, prepared, type Transaction } from "./client.ts";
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
export interface AdvisoryLocks {
  /** Waits until nobody else is doing work of this name. */
  withLock<T>(name: string, work: () => Promise<T>): Promise<T>;
  /** Returns undefined at once if somebody else is. */
  withLockIfFree<T>(name: string, work: () => Promise<T>): Promise<T | undefined>;
}

/** How often a lock that another instance holds is asked for. */
const POLL = 50;

/**
 * One connection holds all of an instance's locks, so they end with the process, and neither holding nor waiting for one
 * takes another connection. Losing it only lets a second run start, and all such work is safe to repeat.
 */
export function advisoryLocks(databaseUrl: string): AdvisoryLocks {
  const pool = openPool(databaseUrl, {
    max: 1,
    keepAlive: true,
    idleTimeoutMillis: 0,
    allowExitOnIdle: true,
    query_timeout: 30 * SECOND,
  });
  // The pool's own queue has a timeout, which could drop an unlock while the connection lives on.
  const statements = new Mutex();
  // PostgreSQL grants a session a lock that it holds already, so work within this instance queues here.
  const local = new KeyedSemaphore(1);

  async function call(lockFunction: "pg_try_advisory_lock" | "pg_advisory_unlock", name: string): Promise<boolean> {
    const query = () => pool.query(`SELECT WHERE ${lockFunction}(lock_key($1))`, [name]);
    return (await statements.runExclusive(query)).rowCount === 1;
  }

  async function thenUnlock<T>(name: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } finally {
      // After an error the pool closes the connection, which ends the lock too.
      await call("pg_advisory_unlock", name).catch(() => {});
    }
  }

  return {
    withLock: (name, work) =>
      local.run(name, async () => {
        while (!(await call("pg_try_advisory_lock", name))) await sleep(POLL);
        return thenUnlock(name, work);
      }),
    async withLockIfFree(name, work) {
      if (!local.isIdle(name)) return undefined;
      return local.run(name, async () =>
        (await call("pg_try_advisory_lock", name)) ? thenUnlock(name, work) : undefined,
      );
    },
  };
}
