import fc from "fast-check";
import pg from "pg";
import { expect, it, onTestFinished } from "vitest";
import { readMigrations } from "../../dev/checks/released-data.ts";
import { ensureDatabase, withClient } from "../../dev/parts/postgres.ts";
import { principalReader, readPrincipal } from "../../sync-service/src/api/access/principal.ts";
import { connectDatabase } from "../../sync-service/src/base/db/client.ts";
import { pruneRecentChanges } from "../../sync-service/src/base/db/recent-changes.ts";
import { apiAs } from "../harness/api.ts";
import { memberOf, refusal, registered, runJob, session, staff } from "../harness/people.ts";
import { createDatabase } from "../harness/service.ts";
import { sql, sqlAt, stack, startSpare, unique, untilReady } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

// Each service instance caches principals: the user, session, roles and tenants behind a token. Triggers record every
// write in `recent_changes`. Before the cache returns an entry, it queries that table and drops outdated entries.
const user = (n) => `md5('${n}')::uuid`;
const tenant = (n) => `md5('tenant${n}')::uuid`;

const addUsers = (from, to) => `
  INSERT INTO users (id, keycloak_id, email, email_verified, enabled, service_account, attributes)
  SELECT md5(n::text)::uuid, n, 'u@' || n || '.test', true, true, false, '{}' FROM generate_series(${from}, ${to}) AS n`;

// The tests use users 0 and 1. There are also two roles, groups, tenants and sessions, numbered 0 and 1. Each of the
// two users has a group, and a session through an identity provider. Users 2 to 150 exist only so that bulk updates
// touch many rows.
const FIXTURE = `${addUsers(0, 150)};
  CREATE VIEW two AS SELECT n::text, md5(n::text)::uuid AS id FROM generate_series(0, 1) AS n;
  INSERT INTO roles SELECT n, 'role' || n FROM two;
  INSERT INTO groups SELECT n, n, n FROM two;
  INSERT INTO user_groups SELECT id, n FROM two;
  INSERT INTO user_roles SELECT id, n FROM two;
  INSERT INTO profiles (user_id) SELECT id FROM two;
  INSERT INTO tenants (id, slug, organization_name, sso_required) SELECT md5('tenant' || n)::uuid, n, n, true FROM two;
  INSERT INTO sessions (id, user_id, provider, started_at, last_seen_at, expires_at) SELECT n, id, n, now(), now(), now() FROM two`;

/** Returns SQL that deletes the row if it exists, and otherwise inserts it with the extra columns in `more`. */
function toggle(table, row, more = {}) {
  const [where, all] = [Object.entries(row).map((pair) => pair.join(" = ")), { ...row, ...more }];
  return `WITH gone AS (DELETE FROM ${table} WHERE ${where.join(" AND ")} RETURNING 1)
    INSERT INTO ${table} (${Object.keys(all)}) SELECT ${Object.values(all)} WHERE NOT EXISTS (TABLE gone) ON CONFLICT DO NOTHING`;
}

const NEW_ID = { id: "gen_random_uuid()" };

const WRITES = [
  (a) => `UPDATE users SET enabled = NOT enabled WHERE id = ${user(a)}`,
  (a, b) => `UPDATE users SET email = 'u@${b}.test' WHERE id = ${user(a)}`,
  () => "UPDATE users SET version = version + 1",
  (a, b) => toggle("user_roles", { user_id: user(a), role_id: `'${b}'` }),
  (a, b) => toggle("user_groups", { user_id: user(a), group_id: `'${b}'` }),
  (a, b) => toggle("group_roles", { group_id: `'${a}'`, role_id: `'${b}'` }),
  (a, b) => toggle("role_composites", { composite_id: `'${a}'`, role_id: `'${b}'` }),
  (a) => `UPDATE roles SET name = name || '+' WHERE id = '${a}'`,
  (a) => `UPDATE groups SET path = path || '+' WHERE id = '${a}'`,
  (a) => toggle("identities", { provider: "'google'", subject: "'1'" }, { user_id: user(a) }),
  (a) => `UPDATE identities SET user_id = ${user(a)}`,
  () => "TRUNCATE identities",
  (a, b) => toggle("memberships", { user_id: user(a), tenant_id: tenant(b) }),
  (a) => `UPDATE profiles SET bio = concat(bio, '+') WHERE user_id = ${user(a)}`,
  (a) => toggle("contact_channels", { user_id: user(a) }, { position: 0, type: "'EMAIL'", value: "'a@b.test'" }),
  (a) => toggle("registrations", { user_id: user(a) }, { ...NEW_ID, kind: "'coach'" }),
  (a) =>
    `INSERT INTO terms_acceptances (user_id, terms_version, privacy_version) SELECT ${user(a)}, count(*), 1 FROM terms_acceptances`,
  (a) => `UPDATE sessions SET os = concat(os, '+') WHERE id = '${a}'`,
  (a) => `UPDATE tenants SET plan = concat(plan, '+') WHERE id = ${tenant(a)}`,
  (a) => `UPDATE tenants SET sso_required = NOT sso_required WHERE id = ${tenant(a)}`,
  (a, b) =>
    toggle("domains", { name: `'${a}.test'` }, { ...NEW_ID, tenant_id: tenant(b), token: "''", verified_at: "now()" }),
  (a, b) =>
    toggle("tenant_providers", { alias: `'${a}'` }, { ...NEW_ID, tenant_id: tenant(b), kind: "'oidc'", name: "''" }),
];

async function setUp() {
  const url = await createDatabase();
  const [db, slowWriter] = [connectDatabase(url), new pg.Client(url)];
  onTestFinished(async () => void (await Promise.all([db.$disconnect(), slowWriter.end()])));
  await Promise.all([db.pool.query(FIXTURE), slowWriter.connect()]);
  const cached = principalReader(db);
  const read = (n) => cached([`${n}`, `${n}`]);
  /** Reads user `n`'s principal three times, so that the returned value comes from the cache. */
  const readCached = async (n) => (await read(n)) && (await read(n)) && read(n);
  return { db, slowWriter, read, readCached, write: (text) => db.pool.query(text) };
}

it("has an invalidation trigger on every table that a principal is read from", async () => {
  const { db } = await setUp();
  const tables = await db.$transaction(async (tx) => {
    await readPrincipal(tx, "0", "0");
    return tx.$queryRaw`
      SELECT relname::text, EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgname = 'note_updates') AS watched
      FROM pg_locks JOIN pg_class c ON c.oid = relation
      WHERE pid = pg_backend_pid() AND relkind = 'r' AND relnamespace = 'cloaksync'::regnamespace`;
  });
  expect(tables).toContainEqual({ relname: "role_composites", watched: true });
  expect(tables.filter(({ watched }) => !watched)).toEqual([]);
});

it("returns the same principal as the database after any writes, however late they commit", async () => {
  const { db, slowWriter, read, write } = await setUp();
  const bit = fc.nat(1);
  const statement = fc.tuple(fc.constantFrom(...WRITES), bit, bit).map(([make, a, b]) => make(a, b));
  const step = fc.record({
    statement,
    late: fc.oneof(statement, fc.constant("COMMIT"), fc.constantFrom("COMMIT", "ROLLBACK")),
    prune: fc.nat(19).map((n) => n === 10),
  });
  const ignoreLockTimeout = (error) => expect(error.code, error.message).toMatch(/55P03|25P02/);
  await slowWriter.query("SET lock_timeout = 1; BEGIN");
  for (const { statement, late, prune } of fc.sample(step, { seed: 1, numRuns: 700, unbiased: true })) {
    await write(`SET LOCAL lock_timeout = 1; ${statement}`).catch(ignoreLockTimeout);
    await slowWriter.query(["COMMIT", "ROLLBACK"].includes(late) ? `${late} AND CHAIN` : late).catch(ignoreLockTimeout);
    if (prune) await pruneRecentChanges(db);
    if (late.startsWith("TRUNCATE")) await slowWriter.query("COMMIT AND CHAIN");
    const fresh = await Promise.all(["0", "1"].map((n) => readPrincipal(db, n, n)));
    expect(await Promise.all([read(0), read(1)]), `${statement}; ${late}`).toEqual(fresh);
  }
});

it("keeps a cached principal while other users and tenants change", ALONE, async () => {
  const { read, readCached, write } = await setUp();
  const before = await readCached(0);
  await write(`UPDATE users SET enabled = false WHERE id = ${user(1)}; UPDATE tenants SET plan = 'pro'`);
  await write(`UPDATE users SET enabled = false WHERE false; ${addUsers(200, 250)}`);
  expect(await read(0)).toBe(before);
});

it("sees a change by a statement that touches too many users to record one by one", async () => {
  const { read, readCached, write } = await setUp();
  await write(addUsers(200, 3000));
  await Promise.all([readCached(0), readCached(1)]);
  await write("UPDATE users SET enabled = false");
  expect(await Promise.all([read(0), read(1)])).toMatchObject(Array(2).fill({ user: { enabled: false } }));
});

it("sees a change among more changes than one invalidation query can list", async () => {
  const { read, readCached, write } = await setUp();
  await readCached(0);
  for (let from = 200; from < 1300; from += 100) await write(addUsers(from, from + 99));
  await write(`UPDATE users SET enabled = false WHERE id = ${user(0)}`);
  expect((await read(0)).user.enabled).toBe(false);
});

it("misses no change when its in-memory list of changed subjects overflows and is cleared", async () => {
  const { read, readCached, write } = await setUp();
  await Promise.all([readCached(0), readCached(1)]);
  await write(`UPDATE users SET enabled = false WHERE id = ${user(0)}`);
  for (let round = 0; round < 25; round++) {
    await write("INSERT INTO recent_changes (subject) SELECT gen_random_uuid() FROM generate_series(1, 900)");
    await read(1);
  }
  expect((await read(0)).user.enabled).toBe(false);
});

it("invalidates everything for a bookmark from before a database restart or failover", async () => {
  const run = sqlAt(await createDatabase());
  const since = async (bookmark) => (await run("SELECT * FROM changes_since($1)", bookmark))[0];
  const { bookmark } = await since("");
  expect((await since(bookmark)).subjects).toEqual([]);
  expect((await since(bookmark.replace(/^\S+/, "1700000000.0"))).subjects).toEqual(["*"]);
});

it("enforces a change made through one instance at the very next request to another instance", ALONE, async () => {
  await startSpare("second-service");
  await untilReady(stack.spares.serviceUrl);
  const [owner, support] = [await registered("agency"), await staff("support")];
  const [member, laptop] = [await memberOf(owner), await session(owner)];
  const verify = ({ tokens }) => apiAs(tokens.access_token, { url: stack.spares.serviceUrl }).get("/auth/verify");
  async function verifyAfter(change, caller) {
    for (let again = 0; again < 3; again++) expect((await verify(caller)).status).toBe(200);
    expect((await change()).status).toBeLessThan(300);
    return verify(caller);
  }
  const path = `/tenants/${owner.tenant.id}`;

  const promoted = await verifyAfter(() => owner.patch(`${path}/members/${member.id}`, { role: "ADMIN" }), member);
  expect(promoted.headers.get("x-tenant-role")).toBe("ADMIN");
  expect((await verifyAfter(() => owner.delete(`${path}/members/${member.id}`), member)).body.tenant).toBeNull();
  expect((await verifyAfter(() => owner.post("/auth/sessions/revoke-others"), laptop)).status).toBe(401);
  expect(await verifyAfter(() => support.patch(path, { status: "SUSPENDED" }), owner)).toMatchObject(
    refusal(403, "TENANT_INACTIVE"),
  );
});

it("prunes recent_changes to a single row that invalidates everything", ALONE, async () => {
  await sql("INSERT INTO recent_changes (subject) VALUES ('old')");
  await runJob("prune-recent-changes");
  expect(await sql("SELECT DISTINCT subject FROM recent_changes WHERE subject IN ('old', '*')")).toEqual([
    { subject: "*" },
  ]);
});

it("adds its triggers without a deadlock while a service writes the tables in another order", async () => {
  const name = unique("db");
  const url = await ensureDatabase(stack.databaseUrl, name);
  onTestFinished(async () => void (await sql(`DROP DATABASE ${name} WITH (FORCE)`)));
  const [run, migrations] = [sqlAt(url), readMigrations()];
  const migrationIndex = migrations.findIndex((migration) => migration.name.endsWith("_recent_changes"));
  for (const migration of migrations.slice(0, migrationIndex)) await run(migration.sql);
  await withClient(url, async (writer) => {
    await writer.query("BEGIN; UPDATE domains SET token = ''");
    const migrating = run(migrations[migrationIndex].sql);
    await expect
      .poll(() => run("SELECT FROM pg_locks WHERE relation = 'domains'::regclass AND NOT granted"))
      .toHaveLength(1);
    await Promise.all([writer.query("UPDATE users SET enabled = true; COMMIT"), migrating]);
  });
  await run(addUsers(0, 0));
  expect(await run("SELECT subject FROM recent_changes")).toHaveLength(1);
});
