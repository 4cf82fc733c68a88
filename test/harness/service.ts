import { onTestFinished } from "vitest";
import { ensureDatabase } from "../../dev/parts/postgres.ts";
import { apiAs } from "./api.ts";
import { deleteQueue } from "./broker.ts";
import { ownService } from "./own-parts.ts";
import { runProgram } from "./run-program.ts";
import { pooledSqlAt, sql, stack, startSpare, unique, untilReady } from "./stack.ts";

export const SYNC_ONLY = ["--sync-only"];

/** Cases for `it.each`: a name and the command-line flags for each of the two modes that the service can run in. */
export const BOTH_MODES = [
  ["the core", SYNC_ONLY],
  ["the whole service", []],
];

/** Runs the compiled `cloaksync` command with the stack's settings, overridden by `settings`. */
export function cloaksync(args, settings = {}) {
  const env = { PATH: process.env.PATH, ...stack.service.settings, ...settings };
  return runProgram(process.execPath, [stack.service.command, ...args], { env, timeout: 120_000 });
}

async function migrateTemplate() {
  const name = unique("migrated");
  const { code, stderr } = await cloaksync(["migrate"], {
    DATABASE_URL: await ensureDatabase(stack.databaseUrl, name),
  });
  if (code !== 0) throw new Error(stderr);
  return name;
}

let template: Promise<string> | undefined;

/** Creates an empty, migrated database that is dropped after the test, and returns its URL. */
export async function createDatabase() {
  template ??= migrateTemplate();
  const name = unique("db");
  await sql(`CREATE DATABASE ${name} TEMPLATE ${await template}`);
  onTestFinished(async () => {
    await sql(`DROP DATABASE ${name} WITH (FORCE)`);
  });
  return new URL(name, stack.databaseUrl).href;
}

/**
 * Prepares a separate service and database to mirror this realm. Call `serve` to start it. With `asSpare`, it runs as
 * the stack's "second-service" process, so that a test can kill or freeze it with `controlPart`.
 */
export async function mirrorOf(realm, { asSpare = false, flags = [], settings: changes = {} } = {}) {
  const settings = {
    ...changes,
    DATABASE_URL: await createDatabase(),
    KEYCLOAK_REALM: realm.realm,
    KEYCLOAK_CLIENT_SECRET: realm.secret,
  };
  // Vitest runs these hooks in reverse order. Registering this one first deletes the queue after the service has
  // stopped.
  onTestFinished(() => deleteQueue(`cloaksync.${realm.realm}`));
  const service = await ownService(flags);
  const url = asSpare ? stack.spares.serviceUrl : service.url;
  return {
    service,
    flags,
    settings,
    url,
    sql: pooledSqlAt(settings.DATABASE_URL),
    api: apiAs(() => realm.account.token(), { url }),
    cloaksync: (args, more = {}) => cloaksync(args, { ...settings, ...more }),
    async serve(more = {}) {
      const all = { ...settings, ...more };
      await (asSpare ? startSpare("second-service", all, flags) : service.start(all));
      await untilReady(url);
    },
  };
}
