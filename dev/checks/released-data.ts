import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type pg from "pg";
import { z } from "zod";
import { findInstallation } from "../../sync-service/src/base/db/installation.ts";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";

/** The folder of recorded releases. It has one subfolder per release, named after the release's commit. */
export const RELEASED = join(packageRoot, "released");

/** A snapshot of a release's database: the SHA-256 of each migration by name, and the rows of each table. */
export const releasedData = z.object({
  migrations: z.record(z.string(), z.string()),
  tables: z.record(z.string(), z.array(z.record(z.string(), z.unknown()))),
});

export type ReleasedData = z.output<typeof releasedData>;

export function readMigrations(): { name: string; sql: string; digest: string }[] {
  const folder = join(packageRoot, "prisma/migrations");
  return readdirSync(folder)
    .filter((name) => /^\d/.test(name))
    .sort()
    .map((name) => {
      const sql = readFileSync(join(folder, name, "migration.sql"), "utf8");
      return { name, sql, digest: createHash("sha256").update(sql).digest("hex") };
    });
}

export async function captureData(client: pg.ClientBase): Promise<ReleasedData> {
  const tables: ReleasedData["tables"] = {};
  await client.query("BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL TIME ZONE 'UTC'");
  const { schema } = await findInstallation(client, undefined);
  const { rows } = await client.query(
    "SELECT tablename FROM pg_tables WHERE schemaname = $1 AND tablename !~ '^_' ORDER BY 1",
    [schema],
  );
  for (const { tablename } of rows)
    tables[tablename] = (await client.query(`SELECT to_json(t) AS row FROM "${schema}"."${tablename}" t`)).rows.map(
      ({ row }) => row,
    );
  await client.query("COMMIT");
  return { migrations: Object.fromEntries(readMigrations().map(({ name, digest }) => [name, digest])), tables };
}

/**
 * Recreates a release's database in an empty one, applies the later migrations, and throws if any row is lost or
 * changed.
 */
export async function checkUpgrade(client: pg.ClientBase, { migrations, tables }: ReleasedData): Promise<void> {
  const all = readMigrations();
  for (const [name, digest] of Object.entries(migrations)) {
    const migration = all.find((each) => each.name === name);
    if (migration?.digest !== digest) throw new Error(`The released migration ${name} has been changed or removed`);
    await client.query(migration.sql);
  }
  // Switch off triggers and foreign key checks, so that the tables can be filled in any order.
  await client.query("SET session_replication_role = replica; SET TIME ZONE 'UTC'");
  for (const [table, rows] of Object.entries(tables)) {
    await client.query(`DELETE FROM "${table}"`);
    await client.query(`INSERT INTO "${table}" SELECT * FROM json_populate_recordset(NULL::"${table}", $1)`, [
      JSON.stringify(rows),
    ]);
  }
  await client.query("RESET session_replication_role");
  for (const { name, sql } of all) if (!(name in migrations)) await client.query(sql);
  for (const [table, rows] of Object.entries(tables)) {
    const lost = `SELECT FROM jsonb_array_elements($1) AS old WHERE NOT EXISTS (SELECT FROM "${table}" t WHERE to_jsonb(t) @> old)`;
    const { rowCount } = await client.query(lost, [JSON.stringify(rows)]);
    if (rowCount) throw new Error(`The later migrations lose or change ${rowCount} rows of ${table}`);
  }
}
