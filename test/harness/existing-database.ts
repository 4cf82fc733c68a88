import { expect, onTestFinished } from "vitest";
import { apiAs, backend } from "./api.ts";
import { deleteQueue } from "./broker.ts";
import { ownService } from "./own-parts.ts";
import { cloaksync } from "./service.ts";
import { sql, sqlAt, stack, unique, untilReady } from "./stack.ts";

/**
 * Creates a database that belongs to another application, and a role for Cloaksync with only the privileges that the
 * documentation asks for. With `granted: false`, the role lacks CREATE on the database.
 */
export async function createExistingDatabase({ granted = true } = {}) {
  const [name, appRole, role, password] = [unique("host"), unique("app"), unique("cloaksync"), unique()];
  await sql(`CREATE ROLE ${appRole} LOGIN CREATEDB PASSWORD '${password}'`);
  await sql(`CREATE ROLE ${role} LOGIN PASSWORD '${password}'`);
  await sql(`CREATE DATABASE ${name} OWNER ${appRole}`);
  onTestFinished(async () => {
    await sql(`DROP DATABASE ${name} WITH (FORCE)`);
    await sql(`DROP ROLE ${appRole}, ${role}`);
  });
  const adminUrl = new URL(name, stack.databaseUrl).href;
  const [appUrl, url] = [appRole, role].map(
    (username) => Object.assign(new URL(adminUrl), { username, password }).href,
  );
  const admin = sqlAt(adminUrl);
  await admin(`
    REVOKE ALL ON DATABASE ${name} FROM PUBLIC;
    REVOKE ALL ON SCHEMA public FROM PUBLIC;
    GRANT CONNECT ${granted ? ", CREATE" : ""} ON DATABASE ${name} TO ${role};
    ALTER DATABASE ${name} SET search_path = public`);
  return { name, role, appRole, password, url, appUrl, adminUrl, admin, app: sqlAt(appUrl) };
}

export async function migrated(DATABASE_URL) {
  expect(await cloaksync(["migrate"], { DATABASE_URL })).toMatchObject({ code: 0, stderr: "" });
}

/** Prepares a service that mirrors the stack's realm into the given database, using a separate AMQP queue. */
export async function serviceOn(DATABASE_URL) {
  const AMQP_QUEUE = unique("queue");
  onTestFinished(() => deleteQueue(AMQP_QUEUE));
  const service = await ownService();
  const settings = {
    DATABASE_URL,
    AMQP_QUEUE,
    PUBLIC_URL: service.url,
    KEY_ROTATION_DAYS: "0",
    VERIFY_SCHEDULE: "off",
  };
  return {
    ...service,
    api: apiAs(() => backend.token(), { url: service.url }),
    cloaksync: (args, more = {}) => cloaksync(args, { ...settings, PORT: new URL(service.url).port, ...more }),
    launch: (more = {}) => service.start({ ...settings, ...more }),
    async serve(more = {}) {
      await service.stop({ kill: false });
      await service.start({ ...settings, ...more });
      await untilReady(service.url);
    },
  };
}

/**
 * Makes the service run a scheduled job now, and fails if the job fails. `run` executes SQL in that service's database.
 */
export async function runJobIn(run, name, schema = "cloaksync_jobs") {
  const [{ id }] = await run(`SELECT id FROM ${schema}.add_job($1, max_attempts => 1)`, name);
  const outcome = () => run(`SELECT last_error FROM ${schema}.jobs WHERE id = $1`, id);
  await expect.poll(outcome).not.toEqual([{ last_error: null }]);
  expect(await outcome()).toEqual([]);
}
