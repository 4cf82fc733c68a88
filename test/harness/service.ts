import { execFile } from "node:child_process";
import { onTestFinished } from "vitest";
import { ensureDatabase } from "../../dev/parts/postgres.ts";
import { apiAs } from "./api.ts";
import { deleteQueue } from "./broker.ts";
import { ownService } from "./own-parts.ts";
import { pooledSqlAt, sql, stack, startSpare, unique, untilReady } from "./stack.ts";

export const SYNC_ONLY = ["--sync-only"];

/** For `it.each`: the name of each mode, and its flags. */
export const BOTH_MODES = [
  ["the core", SYNC_ONLY],
  ["the whole service", []],
];

/** Runs the compiled command with the stack's settings and these changes. */
export function cloaksync(args, settings = {}): Promise<{ code: number; stdout: string; stderr: string }> {
  const env = { PATH: process.env.PATH, ...stack.service.settings, ...settings };
  return new Promise((resolve) => {
    execFile(process.execPath, [stack.service.command, ...args], { env, timeout: 120_000 }, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });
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

/** A migrated, empty database that is dropped after the test. */
export async function createDatabase() {
  template ??= migrateTemplate();
  const name = unique("db");
  await sql(`CREATE DATABASE ${name} TEMPLATE ${await template}`);
  onTestFinished(async () => {
    await sql(`DROP DATABASE ${name} WITH (FORCE)`);
  });
  return new URL(name, stack.databaseUrl).href;
}

/** What it takes to mirror a realm other than the stack's, into a database of its own. `asSpare` lets `order` reach its service. */
export async function mirrorOf(realm, { asSpare = false, flags = [], settings: changes = {} } = {}) {
  const settings = {
    ...changes,
    DATABASE_URL: await createDatabase(),
    KEYCLOAK_REALM: realm.realm,
    KEYCLOAK_CLIENT_SECRET: realm.secret,
  };
  // Before the service's own hook, so that the queue goes after its consumer.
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
