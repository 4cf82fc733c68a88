import { execFile } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { freePort } from "../../dev/stack/ports.ts";
import { isDatabaseUnavailable } from "../../sync-service/src/base/db/errors.ts";
import { openPool } from "../../sync-service/src/base/db/sessions.ts";
import { expectMirrored } from "../harness/api.ts";
import { pgBouncer, postgresWithTls } from "../harness/database-servers.ts";
import { hostDatabase, migrated, runJobIn, serviceOn } from "../harness/host-database.ts";
import { admin } from "../harness/keycloak.ts";
import { cloaksync } from "../harness/service.ts";
import { sqlAt, stack, untilReady } from "../harness/stack.ts";

const ADVICE = /transaction or statement mode.*direct URL.*session mode/;

it("migrates and serves behind PgBouncer in session mode, also if that comes up after the service", async () => {
  const { url, admin: root } = await hostDatabase();
  const [first, late] = [
    await pgBouncer(url, { pool_mode: "session" }),
    await pgBouncer(url, { pool_mode: "session" }),
  ];
  await first.start();
  await migrated(`${first.url}?schema=pooled`);
  const service = await serviceOn(late.url);
  await service.launch();
  await late.start();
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
])("refuses PgBouncer with %o, and leaves no setting in its connections", async (mode) => {
  const { url } = await hostDatabase();
  const bouncer = await pgBouncer(url, mode);
  await bouncer.start();
  const inBoth = () =>
    Promise.all(
      [1, 2].map(() => sqlAt(bouncer.url)("SELECT current_setting('search_path') AS path FROM pg_sleep(0.2)")),
    );
  const before = await inBoth();
  for (const command of ["migrate", "serve"]) {
    expect(await cloaksync([command], { DATABASE_URL: bouncer.url })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(ADVICE),
    });
  }
  expect(await inBoth()).toEqual(before);
});

it("ends with that advice if such a pooler was down at the start", async () => {
  const bouncer = await pgBouncer((await hostDatabase()).url, { pool_mode: "transaction" });
  const service = await serviceOn(bouncer.url);
  await service.launch();
  await bouncer.start();
  await expect.poll(service.log).toMatch(/"stopped"/);
  expect(service.log()).toMatch(ADVICE);
});

const IS_ENCRYPTED =
  "SELECT CASE WHEN ssl THEN 'encrypted' ELSE 'plain' END AS how FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

const byLibpq = (url) =>
  promisify(execFile)("psql", ["-XAtwc", IS_ENCRYPTED, url]).then(
    ({ stdout }) => stdout.trim(),
    (error) => (error.code === 2 ? "refused" : Promise.reject(error)),
  );

async function byUs(url) {
  const pool = openPool(url, {});
  const how = await pool.query(IS_ENCRYPTED).then(
    ({ rows }) => rows[0].how,
    () => "refused",
  );
  await pool.end();
  return how;
}

it("connects with each sslmode and sslrootcert as psql does, in migrate and serve alike", async () => {
  const { urlOf, root, wrongRoot, identity } = await postgresWithTls();
  const outcomes = new Set();
  for (const mode of [
    {},
    ...["disable", "allow", "prefer", "require", "verify-ca", "verify-full"].map((sslmode) => ({ sslmode })),
  ]) {
    const urls = [{}, { sslrootcert: root }, { sslrootcert: wrongRoot }].flatMap((roots) => [
      ...["either", "encrypted", "plain"].map((role) => urlOf(role, "localhost", { ...mode, ...roots })),
      // The certificate does not name this address.
      urlOf("either", "127.0.0.1", { ...mode, ...roots }),
    ]);
    urls.push(urlOf("certified", "localhost", { ...mode, ...identity, sslrootcert: root }));
    // The stack's server has no TLS at all.
    urls.push(`${stack.databaseUrl}?${new URLSearchParams(mode)}`);
    for (const url of urls) {
      const [ours, theirs] = await Promise.all([byUs(url), byLibpq(url)]);
      expect(ours, url).toBe(theirs);
      outcomes.add(ours);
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

it("waits for a PostgreSQL that is down behind PgBouncer", async () => {
  const { url } = await hostDatabase();
  const nowhere = Object.assign(new URL(url), { port: await freePort() }).href;
  const bouncer = await pgBouncer(nowhere, { pool_mode: "session", client_login_timeout: 1 });
  await bouncer.start({ probe: () => once(connect(Number(new URL(bouncer.url).port), "127.0.0.1").end(), "connect") });
  for (let attempt = 0; attempt < 2; attempt++) {
    const error = await sqlAt(bouncer.url)("SELECT").catch((error) => error);
    expect(isDatabaseUnavailable(error), error.message).toBe(true);
  }
});
