import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { Logger, run as runWorker } from "graphile-worker";
import { expect, it, onTestFinished } from "vitest";
import { readMigrations } from "../../dev/checks/released-data.ts";
import { withClient } from "../../dev/parts/postgres.ts";
import { connectDatabase } from "../../sync-service/src/base/db/client.ts";
import { lock } from "../../sync-service/src/base/db/locks.ts";
import { expectMirrored } from "../harness/api.ts";
import { hostDatabase, migrated, runJobIn, serviceOn } from "../harness/host-database.ts";
import { admin } from "../harness/keycloak.ts";
import { cloaksync } from "../harness/service.ts";
import { sqlAt } from "../harness/stack.ts";
import { expectJobsToStartAtOnce } from "./upgrade/backlog.ts";

const logger = new Logger(() => () => {});
const THEIR_TABLES = ["users", "events", "roles", "user_roles", "jobs", "recent_changes", "_prisma_migrations"];

async function theirWorker(connectionString, taskList) {
  const runner = await runWorker({ connectionString, taskList, logger, noHandleSignals: true });
  return { ...runner, stop: () => runner.stop().catch(() => {}) };
}

const schemasIn = async (run) =>
  (await run("SELECT nspname FROM pg_namespace WHERE nspname !~ '^(pg_|information)' ORDER BY 1")).map(
    ({ nspname }) => nspname,
  );

it("lives beside an application's tables, migrations, extension and workers, with two rights", async () => {
  const { name, role, url, appUrl, app, admin: root, appRole } = await hostDatabase();
  for (const table of THEIR_TABLES) await app(`CREATE TABLE ${table} AS SELECT 'theirs' AS note`);
  await app(`CREATE SCHEMA extensions; CREATE EXTENSION pg_trgm SCHEMA extensions`);
  await app(`ALTER DATABASE ${name} SET TimeZone = 'Asia/Kolkata'; ALTER DATABASE ${name} SET DateStyle = 'German'`);
  const taken = [];
  const worker = await theirWorker(appUrl, { "purge-deleted-users": async (payload) => void taken.push(payload) });
  const service = await serviceOn(url);
  onTestFinished(worker.stop);

  await withClient(appUrl, async (listener) => {
    const heard = [];
    await listener.on("notification", ({ channel }) => heard.push(channel)).query(`LISTEN "worker:migrate"`);
    expect(await service.cloaksync(["migrate"])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`GRANT USAGE ON SCHEMA extensions TO ${role}`),
    });
    await app(`GRANT USAGE ON SCHEMA extensions TO ${role}`);
    await migrated(url);
    await root(`REVOKE CREATE ON DATABASE ${name} FROM ${role}`);
    await service.serve();
    await runJobIn(root, "purge-deleted-users");
    await listener.query("SELECT");
    expect(heard).toEqual([]);
  });
  expect(await schemasIn(root)).toEqual([
    "cloaksync",
    "cloaksync_jobs",
    "cloaksync_v1",
    "extensions",
    "graphile_worker",
    "public",
  ]);

  // Their worker has outlived our migration and takes only their jobs, and ours outlives theirs.
  await worker.addJob("purge-deleted-users", { theirs: true });
  await expect.poll(() => taken).toEqual([{ theirs: true }]);
  await worker.stop();
  const runners = await root("SELECT id FROM cloaksync.workers ORDER BY id");
  await app(`SELECT pg_notify('worker:migrate', '{"breaking": true}')`);
  await expectJobsToStartAtOnce(root, "cloaksync_jobs");
  expect(await root("SELECT id FROM cloaksync.workers ORDER BY id")).toEqual(runners);

  const person = await admin.createUser();
  const { id, updatedAt } = await expectMirrored(person.id, { email: person.email }, service.api);
  expect(Math.abs(Date.parse(updatedAt) - Date.now())).toBeLessThan(60_000);
  expect((await service.api.get(`/users?q=${person.username.slice(2)}`)).body.data).toMatchObject([{ id }]);
  const ours = connectDatabase(url);
  onTestFinished(() => ours.$disconnect());
  expect((await ours.user.findUniqueOrThrow({ where: { id } })).createdAt.getTime()).toBeLessThan(Date.now());

  // Our functions, views and triggers, from a session in which `users` and `roles` are theirs.
  await root(`GRANT USAGE ON SCHEMA cloaksync, cloaksync_v1 TO ${appRole};
    GRANT ALL ON ALL TABLES IN SCHEMA cloaksync, cloaksync_v1 TO ${appRole}`);
  const roles = await app("SELECT name FROM cloaksync.effective_roles($1) ORDER BY 1", id);
  expect(roles).toContainEqual({ name: `default-roles-${admin.realm}` });
  expect(await app("SELECT role AS name FROM cloaksync_v1.effective_roles WHERE user_id = $1 ORDER BY 1", id)).toEqual(
    roles,
  );
  await app(`SELECT cloaksync.sequence_events(), cloaksync.surviving_user('${id}'), cloaksync.groups_giving('user'),
    cloaksync.changes_since((cloaksync.changes_since('')).bookmark); UPDATE cloaksync.users SET version = version WHERE id = '${id}'`);

  // Their trigger on our table runs in our session, and still finds their tables.
  await root(`CREATE TABLE renamed (name text); GRANT INSERT ON renamed TO ${role}; GRANT USAGE ON SCHEMA public TO ${role};
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO renamed VALUES (NEW.first_name); RETURN NULL; END $$;
    CREATE TRIGGER note AFTER UPDATE ON cloaksync.users FOR EACH ROW EXECUTE FUNCTION note()`);

  // An application may well name its advisory locks as we do.
  await withClient(appUrl, async (holder) => {
    await holder.query("SELECT pg_advisory_lock(hashtextextended(name, 0)) FROM unnest($1::text[]) AS name", [
      ["realm", `user:${person.id}`],
    ]);
    await admin.updateUser(person.id, { firstName: "Unhindered" });
    await expectMirrored(person.id, { firstName: "Unhindered" }, service.api);
  });

  expect(await root("TABLE renamed")).toContainEqual({ name: "Unhindered" });
  for (const table of THEIR_TABLES) expect(await app(`TABLE ${table}`)).toEqual([{ note: "theirs" }]);
  expect(service.log()).not.toMatch(/"level":[456]0/);
});

it("says which right is missing, and refuses a schema that is somebody's, or a second one", async () => {
  const { name, role, url, app, admin: root } = await hostDatabase({ granted: false });
  const refusalOf = async (query) => {
    const { code, stderr } = await cloaksync(["migrate"], { DATABASE_URL: url + query });
    return code === 2 ? stderr : `Exit ${code}: ${stderr.length}`;
  };
  await app(`CREATE TABLE _prisma_migrations (); CREATE SCHEMA "Auth data"`);
  expect(await refusalOf("?schema=Auth data")).toContain(
    `GRANT CREATE ON DATABASE ${name} TO ${role}; GRANT USAGE, CREATE ON SCHEMA "Auth data" TO ${role}`,
  );
  await root(`GRANT CREATE ON DATABASE ${name} TO ${role}; GRANT USAGE, CREATE ON SCHEMA "Auth data" TO ${role}`);
  expect(await refusalOf("?schema=public")).toContain("did not make, such as _prisma_migrations");
  expect(await refusalOf("?schema=graphile_worker")).toContain("another use");
  expect(await schemasIn(root)).toEqual(["Auth data", "public"]);

  await migrated(`${url}?schema=Auth%20data`);
  expect(await refusalOf("?schema=second")).toContain("Cloaksync is in Auth data");
  const service = await serviceOn(`${url}?schema=Auth%20data`);
  await service.serve();
  await expectMirrored((await admin.createUser()).id, {}, service.api);
  const found = await service.cloaksync(["verify"], { DATABASE_URL: url });
  expect(found.stdout).toMatch(/^Checked \d+ users/);
});

it("finds a released install in public, with its jobs and its locks", async () => {
  const { appUrl: url, app } = await hostDatabase();
  const released = JSON.parse(readFileSync("released/d20552e/database.json", "utf8")).migrations;
  await app(
    "CREATE TABLE _prisma_migrations (id text, checksum text, migration_name text, started_at timestamptz DEFAULT now(), finished_at timestamptz, rolled_back_at timestamptz, applied_steps_count int)",
  );
  for (const { name, sql } of readMigrations().filter(({ name }) => name in released)) {
    await app(sql);
    await app("INSERT INTO _prisma_migrations (migration_name, finished_at) VALUES ($1, now())", name);
  }
  await (await theirWorker(url, {})).stop();
  await app(`SELECT graphile_worker.add_job('prune-recent-changes'); INSERT INTO recent_changes (subject) VALUES ('old');
    CREATE TABLE jobs (); CREATE TABLE orders (buyer uuid REFERENCES users)`);

  await migrated(url);
  expect(await schemasIn(app)).toEqual(["cloaksync_v1", "graphile_worker", "public"]);
  const service = await serviceOn(url);
  await service.serve();
  await expect.poll(() => app("SELECT FROM recent_changes WHERE subject = 'old'")).toEqual([]);
  await runJobIn(app, "purge-deleted-users", "graphile_worker");
  expect((await service.cloaksync(["doctor"])).stdout).toMatch(
    /^ok +Database \(in the schema public\)\nok +Your foreign keys \(deleted users are emptied/,
  );

  const db = connectDatabase(url);
  onTestFinished(() => db.$disconnect());
  await db.$transaction(async (tx) => {
    await lock(tx, "user", ["one"]);
    expect(await app("SELECT pg_try_advisory_lock(hashtextextended('user:one', 0)) AS got")).toEqual([{ got: false }]);
  });
});

it("empties users and tenants that an application refers to, and deletes them again once it does not", async () => {
  const { url, app, appRole, admin: root } = await hostDatabase();
  await migrated(url);
  const service = await serviceOn(url);
  await service.serve();
  const accounts = [await admin.createUser(), await admin.createUser(), await admin.createUser()];
  const organization = await admin.createOrganization();
  await admin.post(`/organizations/${organization.id}/members`, accounts[2].id);
  const [restricted, cascading, erased] = await Promise.all(
    accounts.map(({ id }) => expectMirrored(id, {}, service.api)),
  );
  const own = "UPDATE cloaksync.memberships SET role = 'OWNER' WHERE user_id = $1 RETURNING tenant_id";
  await expect.poll(() => root(own, erased.id)).toHaveLength(1);
  const [{ tenant_id: tenantId }] = await root(own, erased.id);

  await root(
    `GRANT USAGE ON SCHEMA cloaksync TO ${appRole}; GRANT REFERENCES ON ALL TABLES IN SCHEMA cloaksync TO ${appRole}`,
  );
  // One is named like a table of ours.
  await app(`
    CREATE TABLE invoices (payer uuid REFERENCES cloaksync.users, tenant uuid REFERENCES cloaksync.tenants ON DELETE CASCADE);
    CREATE TABLE sessions (user_id uuid REFERENCES cloaksync.users ON DELETE CASCADE);
    INSERT INTO invoices VALUES ('${restricted.id}', NULL), ('${erased.id}', '${tenantId}');
    INSERT INTO sessions VALUES ('${cascading.id}'), ('${erased.id}')`);
  const theirs = () => Promise.all([app("TABLE invoices"), app("TABLE sessions")]);
  const before = await theirs();

  const gone = [restricted.id, cascading.id];
  for (const { id } of accounts.slice(0, 2)) {
    await admin.delete(`/users/${id}`);
    await expectMirrored(id, { status: "DELETED" }, service.api);
  }
  await root(
    "INSERT INTO cloaksync.registrations (id, user_id, kind) VALUES (gen_random_uuid(), $1, 'member')",
    restricted.id,
  );
  await root("UPDATE cloaksync.users SET deleted_at = now() - interval '91 days' WHERE id = ANY ($1)", gone);
  await root("INSERT INTO cloaksync.erasures (user_id, due_at) VALUES ($1, now() - interval '1 minute')", erased.id);
  await runJobIn(root, "purge-deleted-users");
  await runJobIn(root, "erase-due");

  const left = () => root("SELECT username, email FROM cloaksync.users WHERE id = ANY ($1)", [...gone, erased.id]);
  expect(await theirs()).toEqual(before);
  expect(await left()).toEqual(Array(3).fill({ username: null, email: null }));
  expect(await root("TABLE cloaksync.registrations")).toEqual([]);
  expect(await root("SELECT slug FROM cloaksync.tenants WHERE id = $1", tenantId)).toEqual([{ slug: tenantId }]);

  await app("DROP TABLE invoices");
  await runJobIn(root, "purge-deleted-users");
  expect(await app("TABLE sessions")).toEqual(before[1]);
  await app("DROP TABLE sessions; CREATE TABLE grants (role text REFERENCES cloaksync.roles)");
  await runJobIn(root, "purge-deleted-users");
  expect(await left()).toHaveLength(1);
  expect((await service.cloaksync(["doctor"])).stdout).toMatch(
    /^warning Your foreign keys: public.grants refers to roles$/m,
  );
});

it("runs the example with Prisma, which sees no drift and whose reset spares our tables", async () => {
  const { url, appUrl, appRole, admin: root } = await hostDatabase();
  await migrated(url);
  await root(`GRANT USAGE ON SCHEMA cloaksync TO ${appRole};
    GRANT SELECT, REFERENCES ON cloaksync.users, cloaksync.tenants TO ${appRole}`);
  const service = await serviceOn(url);
  await service.serve();
  const person = await admin.createUser();
  await expectMirrored(person.id, {}, service.api);

  // Inside the package, so that it finds `cloaksync/prisma`.
  const cwd = mkdtempSync(resolve(".dev/example-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  cpSync("examples/prisma-app", cwd, { recursive: true });
  const env = { ...process.env, DATABASE_URL: appUrl, CHECKPOINT_DISABLE: "1" };
  const tool = async (name, ...args) =>
    (await promisify(execFile)(resolve("node_modules/.bin", name), args, { cwd, env })).stdout;

  expect(await tool("prisma", "migrate", "dev")).toContain("Your database is now in sync");
  await tool("prisma", "generate");
  expect(await tool("tsx", "main.ts", person.email, "A kettle")).toBe(`A kettle for ${person.email}\n`);
  expect(await tool("prisma", "migrate", "dev")).toContain("Already in sync");
  expect(readdirSync(join(cwd, "migrations"))).toEqual(readdirSync("examples/prisma-app/migrations"));
  expect((await cloaksync(["migrate"], { DATABASE_URL: url })).stdout).toContain("up to date");

  // It removes the application's tables, and then stumbles over our history, which it has no right to drop.
  await expect(tool("prisma", "migrate", "reset", "--force")).rejects.toThrow("P3016");
  await tool("prisma", "migrate", "dev");
  expect(await root("TABLE orders")).toEqual([]);
  await expectMirrored(person.id, { email: person.email }, service.api);
});

it("follows the manual's SQL to a join, in a database without the schema public", async () => {
  const { name, role, appRole, password, url, app, admin: root } = await hostDatabase({ granted: false });
  const blocks = [...readFileSync("docs/database.md", "utf8").matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) =>
    sql
      .replaceAll("shop_app", appRole)
      .replace("shop", name)
      .replace(/(ROLE|TO) cloaksync\b/g, `$1 ${role}`)
      .replace("choose-one", password),
  );
  await root(`DROP OWNED BY ${role}; DROP ROLE ${role}; ${blocks[0]}`);
  await app(`DROP SCHEMA public; CREATE SCHEMA shop; ALTER DATABASE ${name} SET search_path = shop`);
  await migrated(url);
  expect(await schemasIn(root)).toEqual(["cloaksync", "cloaksync_jobs", "cloaksync_v1", "shop"]);
  await sqlAt(url)(`${blocks[1]}
    INSERT INTO cloaksync.users (id, keycloak_id, email, email_verified, enabled, service_account, attributes)
    VALUES (gen_random_uuid(), 'ada', 'ada@example.com', true, true, false, '{}')`);
  const rows = [];
  for (const statement of blocks[2].trim().split("\n")) rows.push(...(await app(statement)));
  expect(rows).toEqual([{ item: "A kettle", email: "ada@example.com" }]);
});
