import { Mutex } from "async-mutex";
import { KeyedSemaphore } from "../runtime/semaphore.ts";
import { SECOND } from "../runtime/time.ts";
import { sleep } from "../runtime/waiting.ts";
import { json, prepared, type Transaction } from "./client.ts";
import { openPool } from "./session-pool.ts";

// Advisory lock keys are shared by everything that uses the database. The SQL function `lock_key` hashes a name with
// our own seed, so that our locks do not collide with an application's.

/** Takes an advisory lock on each name until the transaction ends. Locks in key order, to avoid deadlocks. */
export async function lock(tx: Transaction, kind: string, names: readonly string[]): Promise<void> {
  if (names.length === 0) return;
  await tx.$executeRaw`${prepared}
    SELECT pg_advisory_xact_lock(key) FROM (
      SELECT lock_key(${kind}::text || ':' || name) AS key
      FROM jsonb_array_elements_text(${json(names)}) AS name ORDER BY key
    ) AS keys`;
}

/** Locks that exclude all instances of the service, and are held while a function runs, not for a transaction. */
export interface AdvisoryLocks {
  /** Waits for the named lock, runs `work`, and releases the lock. */
  withLock<T>(name: string, work: () => Promise<T>): Promise<T>;
  /** Like `withLock`, but if the lock is taken, returns undefined at once without running `work`. */
  withLockIfFree<T>(name: string, work: () => Promise<T>): Promise<T | undefined>;
}

/** How often to retry a lock that another instance holds, in milliseconds. */
const POLL_INTERVAL = 50;

/**
 * One dedicated connection holds all of this instance's locks. So they are released when the process dies, and holding
 * or waiting for a lock uses no other connection.
 *
 * If that connection is lost, a second run of the work may start. All work under these locks is safe to repeat.
 */
export function advisoryLocks(databaseUrl: string): AdvisoryLocks {
  const pool = openPool(databaseUrl, {
    max: 1,
    keepAlive: true,
    idleTimeoutMillis: 0,
    allowExitOnIdle: true,
    query_timeout: 30 * SECOND,
  });
  // Statements queue here and not in the pool. The pool's queue has a timeout, which could drop an unlock while the
  // connection stays open and still holds the lock.
  const statementMutex = new Mutex();
  // PostgreSQL lets a session take a lock that it already holds, so callers in this process must also queue here.
  const localLocks = new KeyedSemaphore(1);

  async function callLockFunction(
    lockFunction: "pg_try_advisory_lock" | "pg_advisory_unlock",
    name: string,
  ): Promise<boolean> {
    const query = () => pool.query(`SELECT WHERE ${lockFunction}(lock_key($1))`, [name]);
    return (await statementMutex.runExclusive(query)).rowCount === 1;
  }

  async function runThenUnlock<T>(name: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } finally {
      // After an error the pool closes the connection, which releases the lock anyway.
      await callLockFunction("pg_advisory_unlock", name).catch(() => {});
    }
  }

  return {
    withLock: (name, work) =>
      localLocks.run(name, async () => {
        while (!(await callLockFunction("pg_try_advisory_lock", name))) await sleep(POLL_INTERVAL);
        return runThenUnlock(name, work);
      }),
    async withLockIfFree(name, work) {
      if (!localLocks.isIdle(name)) return undefined;
      return localLocks.run(name, async () =>
        (await callLockFunction("pg_try_advisory_lock", name)) ? runThenUnlock(name, work) : undefined,
      );
    },
  };
}
