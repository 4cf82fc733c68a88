import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished } from "vitest";
import { installedPostgres } from "../../dev/parts/postgres-programs.ts";
import { order, sql, stack, unique, untilReady } from "./stack.ts";

const [{ major }] = await sql("SELECT current_setting('server_version_num')::int / 10000 AS major");

/** The installation that has pg_dump and pg_restore for the stack's server. The embedded PostgreSQL comes without them. */
export const postgres = (await installedPostgres()).find((installed) => installed.major === major);

const run = (program, ...args) => promisify(execFile)(join(postgres.prefix, "bin", program), args);

/** Dumps Keycloak's database. `restore` kills Keycloak, puts the dump back, and starts Keycloak on it. */
export async function backUpKeycloak() {
  const [file, database] = [join(stack.folder, unique("dump")), `--dbname=${stack.keycloakDatabaseUrl}`];
  await run("pg_dump", "--format=custom", "--compress=0", `--file=${file}`, database);
  // The stack's own realm goes back too, and the next test must not meet its recovery.
  onTestFinished(async () => {
    await order("start", "keycloak");
    await untilRecovered({ sql });
  });
  return {
    async restore() {
      await order("kill", "keycloak");
      await run("pg_restore", "--clean", "--if-exists", "--single-transaction", database, file);
      await order("start", "keycloak");
    },
  };
}

/** Returns when the service has heard from Keycloak once more, and has done all that this called for. */
export async function untilRecovered({ sql, url = undefined }) {
  const done = "SELECT FROM checkpoints WHERE reached > $1 AND (rolled_back_at IS NULL OR reapplied_at IS NOT NULL)";
  const now = Date.now();
  await expect.poll(() => sql(done, now), { timeout: 90_000 }).toHaveLength(1);
  await untilReady(url);
  const left = `SELECT kind::text FROM applied_changes WHERE in_doubt
    UNION ALL SELECT subject::text FROM open_wishes, checkpoints WHERE since BETWEEN rolled_back_at AND reapplied_at`;
  await expect.poll(() => sql(left), { timeout: 90_000 }).toEqual([]);
}
