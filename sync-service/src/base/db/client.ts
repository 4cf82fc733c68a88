import { createHash } from "node:crypto";
import { PrismaPg } from "@prisma/adapter-pg";
import { Prisma, PrismaClient } from "./generated/client.ts";
import { openPool, type SessionPool } from "./session-pool.ts";
import { PoolShares } from "./shares.ts";

export { Prisma };
export type Database = PrismaClient & { pool: SessionPool; shares: PoolShares };
export type Transaction = Prisma.TransactionClient;

const POOL_SIZE = 16;
const PREPARED = "/* prepared */";

/**
 * Put this in a raw query to run it as a named prepared statement, whose plan PostgreSQL can reuse. Use it for lookups
 * by key, and not for filters, where the best plan depends on the values.
 */
export const prepared: Prisma.Sql = Prisma.raw(PREPARED);

/**
 * Passes a value, such as a list of rows or ids, as one jsonb parameter. This is faster than passing an array, because
 * Prisma inspects every element of an array but passes a string straight through.
 */
export function json(value: unknown): Prisma.Sql {
  return Prisma.sql`${JSON.stringify(value)}::text::jsonb`;
}

export function connectDatabase(url: string): Database {
  const pool = openPool(url, { max: POOL_SIZE, idleTimeoutMillis: 300_000, query_timeout: 120_000 });
  const adapterFor = (schema?: string) =>
    new PrismaPg(pool, {
      schema,
      disposeExternalPool: true,
      statementNameGenerator: ({ sql }) => (sql.includes(PREPARED) ? statementName(sql) : ""),
    });
  // Prisma qualifies table names with the schema, and we must query the database to learn which schema we are in. So
  // the adapter finds the schema when it connects. If the database is down, Prisma calls `connect` again later.
  const adapter = Object.assign(adapterFor(), {
    connect: async () => adapterFor((await pool.installation()).schema).connect(),
  });
  const client = new PrismaClient({ adapter, transactionOptions: { maxWait: 10_000, timeout: 120_000 } });
  const shares = new PoolShares(POOL_SIZE);
  const transact = client.$transaction.bind(client);
  return Object.assign(client, {
    pool,
    shares,
    $transaction: (...args: Parameters<typeof transact>) => shares.forTransaction(() => transact(...args)),
  });
}

const statementNames = new Map<string, string>();

export function statementName(sql: string): string {
  const name = statementNames.get(sql) ?? createHash("sha256").update(sql).digest("base64url");
  statementNames.set(sql, name);
  return name;
}
