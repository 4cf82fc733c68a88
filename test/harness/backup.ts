import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished } from "vitest";
import { installedPostgres } from "../../dev/parts/postgres-programs.ts";
import { controlPart, sql, stack, unique, untilReady } from "./stack.ts";

const [{ major }] = await sql("SELECT current_setting('server_version_num')::int / 10000 AS major");

/**
 * The PostgreSQL installation whose pg_dump and pg_restore match the stack's server. It is undefined if there is only
 * the embedded PostgreSQL, which lacks those tools.
 */
export const postgres = (await installedPostgres()).find((installed) => installed.major === major);

const run = (program, ...args) => promisify(execFile)(join(postgres.prefix, "bin", program), args);

/** Dumps Keycloak's database. The returned `restore` kills Keycloak, restores the dump, and starts Keycloak again. */
export async function backUpKeycloak() {
  const [file, database] = [join(stack.folder, unique("dump")), `--dbname=${stack.keycloakDatabaseUrl}`];
  await run("pg_dump", "--format=custom", "--compress=0", `--file=${file}`, database);
  // A restore also rolls back the realm that all tests share. Wait until the stack's main service, which mirrors that
  // realm, has recovered before the next test starts.
  onTestFinished(async () => {
    await controlPart("start", "keycloak");
    await untilRecovered({ sql });
  });
  return {
    async restore() {
      await controlPart("kill", "keycloak");
      await run("pg_restore", "--clean", "--if-exists", "--single-transaction", database, file);
      await controlPart("start", "keycloak");
    },
  };
}

/**
 * Waits until the service has recovered from any restore of Keycloak's database. That means it has written a new
 * checkpoint (the timestamp by which it detects a restore), and has reapplied every change that the restore lost.
 */
export async function untilRecovered({ sql, url = undefined }) {
  const done = "SELECT FROM checkpoints WHERE reached > $1 AND (rolled_back_at IS NULL OR reapplied_at IS NOT NULL)";
  const now = Date.now();
  await expect.poll(() => sql(done, now), { timeout: 90_000 }).toHaveLength(1);
  await untilReady(url);
  const unfinished = `SELECT kind::text FROM applied_changes WHERE in_doubt
    UNION ALL SELECT subject::text FROM open_wishes, checkpoints WHERE since BETWEEN rolled_back_at AND reapplied_at`;
  await expect.poll(() => sql(unfinished), { timeout: 90_000 }).toEqual([]);
}
