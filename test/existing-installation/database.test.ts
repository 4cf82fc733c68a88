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
import { createExistingDatabase, migrated, runJobIn, serviceOn } from "../harness/existing-database.ts";
import { admin } from "../harness/keycloak.ts";
import { codeBlocks } from "../harness/manual.ts";
import { cloaksync } from "../harness/service.ts";
import { sqlAt } from "../harness/stack.ts";
import { expectJobsToStartAtOnce } from "./upgrade/backlog.ts";

const logger = new Logger(() => () => {});
/**
 * The tables of an application that shares its database with Cloaksync. Each has the same name as a table of Cloaksync
 * or of one of its libraries.
 */
const APP_TABLES = ["users", "events", "roles", "user_roles", "jobs", "recent_changes", "_prisma_migrations"];

/** Starts a graphile-worker that belongs to the application, in that library's default schema. */
async function startAppWorker(connectionString, taskList) {
  const runner = await runWorker({ connectionString, taskList, logger, noHandleSignals: true });
  return { ...runner, stop: () => runner.stop().catch(() => {}) };
}

const schemasIn = async (run) =>
  (await run("SELECT nspname FROM pg_namespace WHERE nspname !~ '^(pg_|information)' ORDER BY 1")).map(
    ({ nspname }) => nspname,
  );

it("shares a database with an application's tables, extension and job workers, using few privileges", async () => {
  const { name, role, url, appUrl, app, admin: root, appRole } = await createExistingDatabase();
  for (const table of APP_TABLES) await app(`CREATE TABLE ${table} AS SELECT 'theirs' AS note`);
  await app(`CREATE SCHEMA extensions; CREATE EXTENSION pg_trgm SCHEMA extensions`);
  await app(`ALTER DATABASE ${name} SET TimeZone = 'Asia/Kolkata'; ALTER DATABASE ${name} SET DateStyle = 'German'`);
  const appJobsRun = [];
  const worker = await startAppWorker(appUrl, {
    "purge-deleted-users": async (payload) => void appJobsRun.push(payload),
  });
  const service = await serviceOn(url);
  onTestFinished(worker.stop);

  await withClient(appUrl, async (listener) => {
    const notifications = [];
    await listener.on("notification", ({ channel }) => notifications.push(channel)).query(`LISTEN "worker:migrate"`);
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
    expect(notifications).toEqual([]);
  });
  expect(await schemasIn(root)).toEqual([
    "cloaksync",
    "cloaksync_jobs",
    "cloaksync_v1",
    "extensions",
    "graphile_worker",
    "public",
  ]);

  // The application's worker must have survived Cloaksync's migration, and must run only the application's jobs. In
  // turn, Cloaksync's workers must survive the notification that graphile-worker sends when the application migrates.
  await worker.addJob("purge-deleted-users", { theirs: true });
  await expect.poll(() => appJobsRun).toEqual([{ theirs: true }]);
  await worker.stop();
  const workersBefore = await root("SELECT id FROM cloaksync.workers ORDER BY id");
  await app(`SELECT pg_notify('worker:migrate', '{"breaking": true}')`);
  await expectJobsToStartAtOnce(root, "cloaksync_jobs");
  expect(await root("SELECT id FROM cloaksync.workers ORDER BY id")).toEqual(workersBefore);

  const person = await admin.createUser();
  const { id, updatedAt } = await expectMirrored(person.id, { email: person.email }, service.api);
  expect(Math.abs(Date.parse(updatedAt) - Date.now())).toBeLessThan(60_000);
  expect((await service.api.get(`/users?q=${person.username.slice(2)}`)).body.data).toMatchObject([{ id }]);
  const prisma = connectDatabase(url);
  onTestFinished(() => prisma.$disconnect());
  expect((await prisma.user.findUniqueOrThrow({ where: { id } })).createdAt.getTime()).toBeLessThan(Date.now());

  // Cloaksync's functions, views and triggers must also work in the application's database session, where the
  // unqualified names `users` and `roles` refer to the application's tables.
  await root(`GRANT USAGE ON SCHEMA cloaksync, cloaksync_v1 TO ${appRole};
    GRANT ALL ON ALL TABLES IN SCHEMA cloaksync, cloaksync_v1 TO ${appRole}`);
  const roles = await app("SELECT name FROM cloaksync.effective_roles($1) ORDER BY 1", id);
  expect(roles).toContainEqual({ name: `default-roles-${admin.realm}` });
  expect(await app("SELECT role AS name FROM cloaksync_v1.effective_roles WHERE user_id = $1 ORDER BY 1", id)).toEqual(
    roles,
  );
  await app(`SELECT cloaksync.sequence_events(), cloaksync.surviving_user('${id}'), cloaksync.groups_giving('user'),
    cloaksync.changes_since((cloaksync.changes_since('')).bookmark); UPDATE cloaksync.users SET version = version WHERE id = '${id}'`);

  // A trigger that the application adds to a Cloaksync table runs in Cloaksync's database session. It must still find
  // the application's tables by their unqualified names.
  await root(`CREATE TABLE renamed (name text); GRANT INSERT ON renamed TO ${role}; GRANT USAGE ON SCHEMA public TO ${role};
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO renamed VALUES (NEW.first_name); RETURN NULL; END $$;
    CREATE TRIGGER note AFTER UPDATE ON cloaksync.users FOR EACH ROW EXECUTE FUNCTION note()`);

  // The application may derive advisory lock keys from the same names as Cloaksync. Its locks must not block the sync.
  await withClient(appUrl, async (appConnection) => {
    await appConnection.query("SELECT pg_advisory_lock(hashtextextended(name, 0)) FROM unnest($1::text[]) AS name", [
      ["realm", `user:${person.id}`],
    ]);
    await admin.updateUser(person.id, { firstName: "Unhindered" });
    await expectMirrored(person.id, { firstName: "Unhindered" }, service.api);
  });

  expect(await root("TABLE renamed")).toContainEqual({ name: "Unhindered" });
  for (const table of APP_TABLES) expect(await app(`TABLE ${table}`)).toEqual([{ note: "theirs" }]);
  expect(service.log()).not.toMatch(/"level":[456]0/);
});

it("names a missing privilege, and refuses to migrate into a schema in other use or to install twice", async () => {
  const { name, role, url, app, admin: root } = await createExistingDatabase({ granted: false });
  const migrateError = async (query) => {
    const { code, stderr } = await cloaksync(["migrate"], { DATABASE_URL: url + query });
    return code === 2 ? stderr : `Exit ${code}: ${stderr.length}`;
  };
  await app(`CREATE TABLE _prisma_migrations (); CREATE SCHEMA "Auth data"`);
  expect(await migrateError("?schema=Auth data")).toContain(
    `GRANT CREATE ON DATABASE ${name} TO ${role}; GRANT USAGE, CREATE ON SCHEMA "Auth data" TO ${role}`,
  );
  await root(`GRANT CREATE ON DATABASE ${name} TO ${role}; GRANT USAGE, CREATE ON SCHEMA "Auth data" TO ${role}`);
  expect(await migrateError("?schema=public")).toContain("did not make, such as _prisma_migrations");
  expect(await migrateError("?schema=graphile_worker")).toContain("another use");
  expect(await schemasIn(root)).toEqual(["Auth data", "public"]);

  await migrated(`${url}?schema=Auth%20data`);
  expect(await migrateError("?schema=second")).toContain("Cloaksync is in Auth data");
  const service = await serviceOn(`${url}?schema=Auth%20data`);
  await service.serve();
  await expectMirrored((await admin.createUser()).id, {}, service.api);
  const verification = await service.cloaksync(["verify"], { DATABASE_URL: url });
  expect(verification.stdout).toMatch(/^Checked \d+ users/);
});

it("upgrades a version 1 installation in the schema public, and keeps its jobs and advisory lock keys", async () => {
  const { appUrl: url, app } = await createExistingDatabase();
  const released = JSON.parse(readFileSync("released/d20552e/database.json", "utf8")).migrations;
  await app(
    "CREATE TABLE _prisma_migrations (id text, checksum text, migration_name text, started_at timestamptz DEFAULT now(), finished_at timestamptz, rolled_back_at timestamptz, applied_steps_count int)",
  );
  for (const { name, sql } of readMigrations().filter(({ name }) => name in released)) {
    await app(sql);
    await app("INSERT INTO _prisma_migrations (migration_name, finished_at) VALUES ($1, now())", name);
  }
  await (await startAppWorker(url, {})).stop();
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

it("anonymises deleted users and tenants, and purges users only once no application table refers to them", async () => {
  const { url, app, appRole, admin: root } = await createExistingDatabase();
  await migrated(url);
  const service = await serviceOn(url);
  await service.serve();
  const accounts = [await admin.createUser(), await admin.createUser(), await admin.createUser()];
  const organization = await admin.createOrganization();
  await admin.post(`/organizations/${organization.id}/members`, accounts[2].id);
  const [restricted, cascading, erased] = await Promise.all(
    accounts.map(({ id }) => expectMirrored(id, {}, service.api)),
  );
  const makeOwner = "UPDATE cloaksync.memberships SET role = 'OWNER' WHERE user_id = $1 RETURNING tenant_id";
  await expect.poll(() => root(makeOwner, erased.id)).toHaveLength(1);
  const [{ tenant_id: tenantId }] = await root(makeOwner, erased.id);

  await root(
    `GRANT USAGE ON SCHEMA cloaksync TO ${appRole}; GRANT REFERENCES ON ALL TABLES IN SCHEMA cloaksync TO ${appRole}`,
  );
  // The application's table `sessions` deliberately has the same name as one of Cloaksync's tables.
  await app(`
    CREATE TABLE invoices (payer uuid REFERENCES cloaksync.users, tenant uuid REFERENCES cloaksync.tenants ON DELETE CASCADE);
    CREATE TABLE sessions (user_id uuid REFERENCES cloaksync.users ON DELETE CASCADE);
    INSERT INTO invoices VALUES ('${restricted.id}', NULL), ('${erased.id}', '${tenantId}');
    INSERT INTO sessions VALUES ('${cascading.id}'), ('${erased.id}')`);
  const readAppTables = () => Promise.all([app("TABLE invoices"), app("TABLE sessions")]);
  const before = await readAppTables();

  const deletedIds = [restricted.id, cascading.id];
  for (const { id } of accounts.slice(0, 2)) {
    await admin.delete(`/users/${id}`);
    await expectMirrored(id, { status: "DELETED" }, service.api);
  }
  await root(
    "INSERT INTO cloaksync.registrations (id, user_id, kind) VALUES (gen_random_uuid(), $1, 'member')",
    restricted.id,
  );
  await root("UPDATE cloaksync.users SET deleted_at = now() - interval '91 days' WHERE id = ANY ($1)", deletedIds);
  await root("INSERT INTO cloaksync.erasures (user_id, due_at) VALUES ($1, now() - interval '1 minute')", erased.id);
  await runJobIn(root, "purge-deleted-users");
  await runJobIn(root, "erase-due");

  const remainingUsers = () =>
    root("SELECT username, email FROM cloaksync.users WHERE id = ANY ($1)", [...deletedIds, erased.id]);
  expect(await readAppTables()).toEqual(before);
  expect(await remainingUsers()).toEqual(Array(3).fill({ username: null, email: null }));
  expect(await root("TABLE cloaksync.registrations")).toEqual([]);
  expect(await root("SELECT slug FROM cloaksync.tenants WHERE id = $1", tenantId)).toEqual([{ slug: tenantId }]);

  await app("DROP TABLE invoices");
  await runJobIn(root, "purge-deleted-users");
  expect(await app("TABLE sessions")).toEqual(before[1]);
  await app("DROP TABLE sessions; CREATE TABLE grants (role text REFERENCES cloaksync.roles)");
  await runJobIn(root, "purge-deleted-users");
  expect(await remainingUsers()).toHaveLength(1);
  expect((await service.cloaksync(["doctor"])).stdout).toMatch(
    /^warning Your foreign keys: public.grants refers to roles$/m,
  );
});

it("runs the Prisma example, in which Prisma finds no drift and a reset keeps Cloaksync's tables", async () => {
  const { url, appUrl, appRole, admin: root } = await createExistingDatabase();
  await migrated(url);
  await root(`GRANT USAGE ON SCHEMA cloaksync TO ${appRole};
    GRANT SELECT, REFERENCES ON cloaksync.users, cloaksync.tenants TO ${appRole}`);
  const service = await serviceOn(url);
  await service.serve();
  const person = await admin.createUser();
  await expectMirrored(person.id, {}, service.api);

  // Copy the example to a folder inside this package, so that its import of `cloaksync/prisma` resolves.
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

  // The reset drops the application's tables. It then fails on Cloaksync's migration history table, which the
  // application's role is not allowed to drop.
  await expect(tool("prisma", "migrate", "reset", "--force")).rejects.toThrow("P3016");
  await tool("prisma", "migrate", "dev");
  expect(await root("TABLE orders")).toEqual([]);
  await expectMirrored(person.id, { email: person.email }, service.api);
});

it("joins an application's table to users with the manual's SQL, even without the schema public", async () => {
  const { name, role, appRole, password, url, app, admin: root } = await createExistingDatabase({ granted: false });
  const blocks = codeBlocks("docs/guides/developers/join-your-tables.md", "sql").map((sql) =>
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
