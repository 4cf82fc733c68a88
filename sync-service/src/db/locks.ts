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

/** Runs the work while no other process does. Without `wait`, it returns undefined if another is at it. */
export async function runAlone<T>(
  databaseUrl: string,
  name: string,
  { wait }: { wait: boolean },
  work: () => Promise<T>,
): Promise<T | undefined> {
  // A connection of its own, so that the lock ends with the process.
  const client = new pg.Client({ connectionString: databaseUrl, connectionTimeoutMillis: 5_000, keepAlive: true });
  // Losing it only lets a second run start, which wastes effort and harms nothing.
  client.on("error", () => {});
  await client.connect();
  try {
    const take = wait ? "true AS taken, pg_advisory_lock(key)" : "pg_try_advisory_lock(key) AS taken";
    const { rows } = await client.query<{ taken: boolean }>(`SELECT ${take} FROM hashtextextended($1, 0) AS key`, [
      name,
    ]);
    return rows[0]?.taken ? await work() : undefined;
  } finally {
    await client.end();
  }
}
