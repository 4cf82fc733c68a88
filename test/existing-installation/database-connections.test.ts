import { execFile } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { freePort } from "../../dev/stack/ports.ts";
import { isDatabaseUnavailable } from "../../sync-service/src/base/db/errors.ts";
import { openPool } from "../../sync-service/src/base/db/session-pool.ts";
import { expectMirrored } from "../harness/api.ts";
import { pgBouncer, postgresWithTls } from "../harness/database-servers.ts";
import { createExistingDatabase, migrated, runJobIn, serviceOn } from "../harness/existing-database.ts";
import { admin } from "../harness/keycloak.ts";
import { cloaksync } from "../harness/service.ts";
import { sqlAt, stack, untilReady } from "../harness/stack.ts";

/** Matches the error that tells the operator to use PostgreSQL's direct URL or a connection pooler in session mode. */
const SESSION_MODE_ADVICE = /transaction or statement mode.*direct URL.*session mode/;

it("migrates and serves behind PgBouncer in session mode, even if PgBouncer starts after the service", async () => {
  const { url, admin: root } = await createExistingDatabase();
  // The pool has the size that the manual advises. With PgBouncer's default of 20, a busy service can take every
  // connection, and the doctor then gets none.
  const settings = { pool_mode: "session", default_pool_size: 40 };
  const [firstBouncer, lateBouncer] = [await pgBouncer(url, settings), await pgBouncer(url, settings)];
  await firstBouncer.start();
  await migrated(`${firstBouncer.url}?schema=pooled`);
  const service = await serviceOn(lateBouncer.url);
  await service.launch();
  await lateBouncer.start();
  await untilReady(service.url);
  await expectMirrored((await admin.createUser()).id, {}, service.api);
  await runJobIn(root, "purge-deleted-users");
  expect((await service.cloaksync(["doctor"])).stdout).toMatch(
    /^ok +Database \(in the schema pooled\).*^ok +A probe/ms,
  );
});

it.each([
  { pool_mode: "transaction" },
  { pool_mode: "transaction", server_round_robin: 1 },
  { pool_mode: "statement" },
])(
  "refuses to run behind PgBouncer with %o, and leaves the pooled connections' search path unchanged",
  async (mode) => {
    const { url } = await createExistingDatabase();
    const bouncer = await pgBouncer(url, mode);
    await bouncer.start();
    // The two queries overlap, so PgBouncer has to run them on two different server connections.
    const searchPaths = () =>
      Promise.all(
        [1, 2].map(() => sqlAt(bouncer.url)("SELECT current_setting('search_path') AS path FROM pg_sleep(0.2)")),
      );
    const before = await searchPaths();
    for (const command of ["migrate", "serve"]) {
      expect(await cloaksync([command], { DATABASE_URL: bouncer.url })).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(SESSION_MODE_ADVICE),
      });
    }
    expect(await searchPaths()).toEqual(before);
  },
);

it("stops and advises session mode when a PgBouncer in transaction mode starts after the service", async () => {
  const bouncer = await pgBouncer((await createExistingDatabase()).url, { pool_mode: "transaction" });
  const service = await serviceOn(bouncer.url);
  await service.launch();
  await bouncer.start();
  await expect.poll(service.log).toMatch(/"stopped"/);
  expect(service.log()).toMatch(SESSION_MODE_ADVICE);
});

const IS_ENCRYPTED =
  "SELECT CASE WHEN ssl THEN 'encrypted' ELSE 'plain' END AS how FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

/** Connects with psql, and returns "encrypted", "plain" or "refused". psql exits with 2 when it cannot connect. */
const connectWithPsql = (url) =>
  promisify(execFile)("psql", ["-XAtwc", IS_ENCRYPTED, url]).then(
    ({ stdout }) => stdout.trim(),
    (error) => (error.code === 2 ? "refused" : Promise.reject(error)),
  );

/** Connects with Cloaksync's connection pool, and returns "encrypted", "plain" or "refused". */
async function connectWithOurPool(url) {
  const pool = openPool(url, {});
  const how = await pool.query(IS_ENCRYPTED).then(
    ({ rows }) => rows[0].how,
    () => "refused",
  );
  await pool.end();
  return how;
}

it("treats each sslmode and sslrootcert as psql does, in both migrate and serve", async () => {
  const { urlOf, root, wrongRoot, identity } = await postgresWithTls();
  const outcomes = new Set();
  for (const mode of [
    {},
    ...["disable", "allow", "prefer", "require", "verify-ca", "verify-full"].map((sslmode) => ({ sslmode })),
  ]) {
    const urls = [{}, { sslrootcert: root }, { sslrootcert: wrongRoot }].flatMap((roots) => [
      ...["either", "encrypted", "plain"].map((role) => urlOf(role, "localhost", { ...mode, ...roots })),
      // The server's certificate is not valid for 127.0.0.1, so this URL fails wherever the host name is verified.
      urlOf("either", "127.0.0.1", { ...mode, ...roots }),
    ]);
    urls.push(urlOf("certified", "localhost", { ...mode, ...identity, sslrootcert: root }));
    // The local stack's PostgreSQL has TLS turned off, so this URL covers a server that cannot encrypt.
    urls.push(`${stack.databaseUrl}?${new URLSearchParams(mode)}`);
    for (const url of urls) {
      const [withOurPool, withPsql] = await Promise.all([connectWithOurPool(url), connectWithPsql(url)]);
      expect(withOurPool, url).toBe(withPsql);
      outcomes.add(withOurPool);
    }
  }
  expect(outcomes).toEqual(new Set(["encrypted", "plain", "refused"]));

  const DATABASE_URL = urlOf("encrypted", "localhost", { sslmode: "verify-full", sslrootcert: root });
  await migrated(DATABASE_URL);
  const service = await serviceOn(DATABASE_URL);
  await service.serve();
  await runJobIn(sqlAt(DATABASE_URL), "purge-deleted-users");

  for (const [command, host, parameters, problem] of [
    ["migrate", "localhost", { sslmode: "verify-full", sslrootcert: wrongRoot }, /certificate/],
    ["serve", "127.0.0.1", { sslmode: "verify-full", sslrootcert: root }, /does not match/],
    ["migrate", "localhost", { sslmode: "verify-full", sslrootcert: `${root}.missing` }, /sslrootcert.*cannot be read/],
    ["migrate", "localhost", { sslmode: "verify" }, /sslmode must be one of/],
  ]) {
    const { code, stderr } = await service.cloaksync([command], { DATABASE_URL: urlOf("encrypted", host, parameters) });
    expect({ failed: code > 0, stderr }).toEqual({ failed: true, stderr: expect.stringMatching(problem) });
  }
});

it("treats PgBouncer's errors as a database outage when PostgreSQL is down behind it", async () => {
  const { url } = await createExistingDatabase();
  const unreachableUrl = Object.assign(new URL(url), { port: await freePort() }).href;
  const bouncer = await pgBouncer(unreachableUrl, { pool_mode: "session", client_login_timeout: 1 });
  await bouncer.start({ probe: () => once(connect(Number(new URL(bouncer.url).port), "127.0.0.1").end(), "connect") });
  for (let attempt = 0; attempt < 2; attempt++) {
    const error = await sqlAt(bouncer.url)("SELECT").catch((error) => error);
    expect(isDatabaseUnavailable(error), error.message).toBe(true);
  }
});
