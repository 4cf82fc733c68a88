import { execFile } from "node:child_process";
import { onTestFinished } from "vitest";
import { ensureDatabase } from "../../dev/parts/postgres.ts";
import { apiAs } from "./api.ts";
import { deleteQueue } from "./broker.ts";
import { sql, sqlAt, stack, startSpare, unique, untilReady } from "./stack.ts";

/** Runs the compiled command with the stack's settings and these changes. */
export function cloaksync(args, settings = {}): Promise<{ code: number; stdout: string; stderr: string }> {
  const env = { PATH: process.env.PATH, ...stack.service.settings, ...settings };
  return new Promise((resolve) => {
    execFile(process.execPath, [stack.service.command, ...args], { env, timeout: 120_000 }, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });
}

/** A migrated, empty database that is dropped after the test. */
export async function createDatabase() {
  if ((await sql("SELECT FROM pg_database WHERE datname = 'migrated'")).length === 0) {
    const { code, stderr } = await cloaksync(["migrate"], {
      DATABASE_URL: await ensureDatabase(stack.databaseUrl, "migrated"),
    });
    if (code !== 0) throw new Error(stderr);
  }
  const name = unique("db");
  await sql(`CREATE DATABASE ${name} TEMPLATE migrated`);
  onTestFinished(async () => {
    await sql(`DROP DATABASE ${name} WITH (FORCE)`);
  });
  return new URL(name, stack.databaseUrl).href;
}

/** What it takes to mirror a realm other than the stack's, into a database of its own. */
export async function mirrorOf(realm) {
  const settings = {
    DATABASE_URL: await createDatabase(),
    KEYCLOAK_REALM: realm.realm,
    KEYCLOAK_CLIENT_SECRET: realm.secret,
  };
  const url = stack.spares.serviceUrl;
  return {
    settings,
    url,
    sql: sqlAt(settings.DATABASE_URL),
    api: apiAs(() => realm.account.token(), { url }),
    cloaksync: (args, more = {}) => cloaksync(args, { ...settings, ...more }),
    async serve(more = {}) {
      onTestFinished(() => deleteQueue(`cloaksync.${realm.realm}`));
      await startSpare("second-service", { ...settings, ...more });
      await untilReady(url);
    },
  };
}
