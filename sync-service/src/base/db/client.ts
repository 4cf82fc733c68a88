import { createHash } from "node:crypto";
import { PrismaPg } from "@prisma/adapter-pg";
import pg from "pg";
import { Prisma, PrismaClient } from "./generated/client.ts";

export { Prisma };
export type Database = PrismaClient & { pool: pg.Pool };
export type Transaction = Prisma.TransactionClient;

const PREPARED = "/* prepared */";

/**
 * Marks a statement whose plan PostgreSQL should keep. That suits look-ups by key, and not filters, whose best plan
 * depends on the values.
 */
export const prepared: Prisma.Sql = Prisma.raw(PREPARED);

/** Rows or ids as one parameter. Prisma inspects every element of an array, but passes a string straight on. */
export function json(value: unknown): Prisma.Sql {
  return Prisma.sql`${JSON.stringify(value)}::text::jsonb`;
}

export function connectDatabase(url: string): Database {
  const pool = new pg.Pool({
    connectionString: url,
    max: 16,
    connectionTimeoutMillis: 5_000,
    idleTimeoutMillis: 300_000,
    query_timeout: 120_000,
    // A frozen service must not hold its locks for ever.
    idle_in_transaction_session_timeout: 60_000,
    // Recursive queries get estimates that switch JIT on, and compiling takes far longer than they do.
    options: "-c jit=off",
    application_name: "cloaksync",
  });
  // An idle connection that breaks leaves the pool, and the next query says whether the database is down.
  pool.on("error", () => {});
  const adapter = new PrismaPg(pool, {
    disposeExternalPool: true,
    statementNameGenerator: ({ sql }) => (sql.includes(PREPARED) ? statementName(sql) : ""),
  });
  return Object.assign(new PrismaClient({ adapter, transactionOptions: { maxWait: 10_000, timeout: 120_000 } }), {
    pool,
  });
}

const statementNames = new Map<string, string>();

export function statementName(sql: string): string {
  const name = statementNames.get(sql) ?? createHash("sha256").update(sql).digest("base64url");
  statementNames.set(sql, name);
  return name;
}
