import { deepStrictEqual, rejects } from "node:assert";
import { migrate } from "../../sync-service/src/base/db/migrate.ts";
import { run } from "../build/run.ts";
import { ensureDatabase, withClient } from "../parts/postgres.ts";
import { readMigrations } from "./released-data.ts";

export function prismaMigrate(url: string, ...args: string[]): Promise<string> {
  return run("node_modules/.bin/prisma", ["migrate", ...args], { env: { DATABASE_URL: url, CHECKPOINT_DISABLE: "1" } });
}

const query = (url: string, sql: string) => withClient(url, async (client) => (await client.query(sql)).rows);

/**
 * Reads the rows and the column definitions of `_prisma_migrations`, without the ids and times that differ in every
 * run.
 */
async function historyIn(url: string, schema = "public"): Promise<unknown> {
  const rows = `SELECT migration_name, checksum, logs, rolled_back_at, applied_steps_count, length(id), finished_at >= started_at AS done
    FROM ${schema}._prisma_migrations ORDER BY started_at`;
  const columns = `SELECT column_name, data_type, character_maximum_length, is_nullable, column_default
    FROM information_schema.columns WHERE table_schema = '${schema}' AND table_name = '_prisma_migrations' ORDER BY ordinal_position`;
  return [await query(url, rows), await query(url, columns)];
}

/**
 * Checks that `cloaksync migrate` and Prisma's CLI record migrations in the same way, so that each can continue from
 * the other. This matters because version 1 of Cloaksync migrated its databases with Prisma's CLI.
 */
export async function checkMigrator(serverUrl: string): Promise<void> {
  const migrations = readMigrations();
  const names = migrations.map(({ name }) => name);
  const empty = (name: string) => ensureDatabase(serverUrl, name);

  const byPrisma = await empty("by_prisma");
  await prismaMigrate(byPrisma, "deploy");
  const expected = await historyIn(byPrisma);
  deepStrictEqual(await migrate(byPrisma), []);

  const concurrent = await empty("at_once");
  deepStrictEqual(
    (await Promise.all([migrate(concurrent), migrate(concurrent), migrate(concurrent)])).flat().sort(),
    names,
  );
  deepStrictEqual(await historyIn(concurrent, "cloaksync"), expected);
  await prismaMigrate(`${concurrent}?schema=cloaksync`, "status");

  const shared = await empty("shared");
  await query(shared, "CREATE TABLE orders ()");
  await rejects(prismaMigrate(shared, "deploy"), /P3005/);
  await rejects(migrate(`${shared}?schema=public`), /did not make, such as orders/);
  await migrate(`${shared}?schema=own`);
  deepStrictEqual(await historyIn(shared, "own"), expected);
  await prismaMigrate(`${shared}?schema=own`, "status");

  // Create a table that a later migration also creates. That migration must fail, first in Prisma's CLI and then in
  // `cloaksync migrate`, and succeed once the table is dropped.
  const blocked = await empty("blocked");
  await query(blocked, `${migrations[0]?.sql}; CREATE TABLE workers ()`);
  await prismaMigrate(blocked, "resolve", "--applied", `${names[0]}`);
  await rejects(prismaMigrate(blocked, "deploy"), /P3018/);
  await rejects(migrate(blocked), /_workers once failed/);
  await query(blocked, "UPDATE _prisma_migrations SET rolled_back_at = now() WHERE finished_at IS NULL");
  await rejects(migrate(blocked), /_workers failed/);
  await query(blocked, "DROP TABLE workers");
  deepStrictEqual(await migrate(blocked), names.slice(1));
  await prismaMigrate(blocked, "status");
}
