import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { sendControlRequest } from "../../dev/stack/control.ts";
import { readDescription } from "../../dev/stack/description.ts";
import { Pool } from "../../sync-service/src/base/db/pool.ts";
import { requireAlone } from "./tags.ts";

export const stack = readDescription();

export const unique = (prefix = "t") => `${prefix}${randomBytes(5).toString("hex")}`;

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

export const eventually = (check, timeout = Number(process.env.TEST_TIMEOUT ?? 30_000)) =>
  vi.waitFor(check, { timeout, interval: 50 });

/** Starts, stops, kills, freezes or thaws one process of the shared stack, such as "keycloak" or "broker". */
export function controlPart(action, part, env?, flags?) {
  requireAlone();
  return sendControlRequest(stack, { action, part, env, flags });
}

/** Writes the content to a new file in the stack's folder, and returns the file's path. */
export function writeTempFile(content) {
  const file = join(stack.folder, unique("file"));
  writeFileSync(file, content);
  return file;
}

export const logOf = (part) => readFileSync(join(stack.folder, "logs", `${part}.log`), "utf8");

export const sqlAt =
  (url) =>
  (text, ...values) =>
    withClient(url, async (client) => (await client.query(text, values)).rows);

/** Like `sqlAt`, but reuses connections. Use it for polling, because a new connection costs far more than a query. */
export function pooledSqlAt(url) {
  const pool = new Pool(url, { application_name: "tests", idleTimeoutMillis: 5_000, allowExitOnIdle: true });
  return async (text, ...values) => (await pool.query(text, values)).rows;
}

export const sql = pooledSqlAt(stack.databaseUrl);
export const keycloakSql = pooledSqlAt(stack.keycloakDatabaseUrl);

export async function readiness(url = stack.service.url) {
  return (await fetch(`${url}/readyz`)).json();
}

export const untilReady = (url?) =>
  eventually(async () => expect(await readiness(url)).toMatchObject({ ready: true }), 90_000);

/** Stops, kills or freezes a process of the stack, and makes sure that it is running again after the test. */
export async function takeDown(action, part) {
  onTestFinished(async () => {
    await controlPart("thaw", part);
    await controlPart("start", part);
    await untilReady();
  });
  await controlPart(action, part);
}

/** Runs a process that the stack does not start by default, such as "second-service", until the test ends. */
export async function startSpare(part, env?, flags?) {
  onTestFinished(() => controlPart("stop", part));
  await controlPart("start", part, env, flags);
}

/** Makes writes of rows that match the SQL condition fail, until the test ends or the returned function is called. */
export async function refuseWrites(run, table, condition) {
  if (run === sql || run === keycloakSql) requireAlone();
  const name = unique("refuse_");
  await run(`ALTER TABLE ${table} ADD CONSTRAINT ${name} CHECK (NOT (${condition})) NOT VALID`);
  const allow = async () => {
    await run(`ALTER TABLE ${table} DROP CONSTRAINT IF EXISTS ${name}`);
  };
  onTestFinished(allow);
  return allow;
}
