import pg from "pg";
import { json, prepared, type Transaction } from "./client.ts";

/** Locks each name until the transaction ends, in an order that every caller shares. */
export async function lock(tx: Transaction, kind: string, names: readonly string[]): Promise<void> {
  await tx.$executeRaw`${prepared}
    SELECT pg_advisory_xact_lock(key) FROM (
      SELECT hashtextextended(${kind}::text || ':' || name, 0) AS key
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
  // A connection of its own, so that the lock ends with the process and long work does not drain the pool.
  async function connected<T>(use: (client: pg.Client) => Promise<T>): Promise<T> {
    const client = new pg.Client({ connectionString: databaseUrl, connectionTimeoutMillis: 5_000, keepAlive: true });
    // Losing it only lets a second run start, and all such work is safe to repeat.
    client.on("error", () => {});
    await client.connect();
    return use(client).finally(() => client.end());
  }
  return {
    oneAtATime: (name, work) =>
      connected(async (client) => {
        await client.query("SELECT pg_advisory_lock(hashtextextended($1, 0))", [name]);
        return work();
      }),
    unlessBusy: (name, work) =>
      connected(async (client) => {
        const { rowCount } = await client.query("SELECT WHERE pg_try_advisory_lock(hashtextextended($1, 0))", [name]);
        return rowCount ? work() : undefined;
      }),
  };
}
