import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { rotationJob } from "../../sync-service/src/backends/signing-keys/rotate.ts";
import { readKeyRing } from "../../sync-service/src/base/keycloak/key-ring.ts";
import { readStatus } from "../../sync-service/src/base/keycloak/snapshot.ts";
import { TESTED_VERSIONS } from "../../sync-service/src/base/keycloak/versions.ts";
import { mirrorSettings, readSettings } from "../../sync-service/src/base/runtime/settings.ts";
import { BrokerAlarm } from "../../sync-service/src/mirror/events/broker-alarm.ts";
import { connectMirror } from "../../sync-service/src/mirror/mirror.ts";
import { readSyncStatus } from "../../sync-service/src/setup/status/status.ts";
import { expectMirrored } from "../harness/api.ts";
import { keycloaksToTest, ON_H2, realmIn, unpackVersion } from "../harness/existing-keycloak.ts";
import { ownKeycloak } from "../harness/own-parts.ts";
import { ownMariaDb, ownRabbitMq } from "../harness/own-servers.ts";
import { cloaksync } from "../harness/service.ts";
import { createPerson, newVisitor, startAuthorization } from "../harness/sign-in.ts";
import { stack } from "../harness/stack.ts";
import { changeUnderFaults, expectMirrorMatchesKeycloak, ROUNDS } from "../harness/under-faults.ts";

const ALL_COMBINATIONS = TESTED_VERSIONS.flatMap((version) =>
  ["mariadb", "postgres", "h2"].map((kind) => [version, kind]),
);
const KEYCLOAKS = keycloaksToTest(ALL_COMBINATIONS, ALL_COMBINATIONS.slice(0, 1));

const broker = await ownRabbitMq();
afterAll(() => broker.remove());

const connectToMirror = ({ settings }) =>
  connectMirror(readSettings(mirrorSettings, { ...stack.service.settings, ...settings }));
const freezing = (part) => ({ begin: () => part.signal("SIGSTOP"), end: () => part.signal("SIGCONT") });
const killing = (part, start) => ({ begin: () => part.stop(), end: start });

describe.each(KEYCLOAKS)("the sync jar alone, in Keycloak %s on %s", async (version, kind) => {
  const [keycloak, mariaDb] = [await ownKeycloak(), await ownMariaDb()];
  const database = { postgres: { KC_DB: "postgres" }, mariadb: { KC_DB: "mariadb", ...mariaDb.settings }, h2: ON_H2 }[
    kind
  ];
  const startKeycloak = () => keycloak.start({ ...database, CLOAKSYNC_AMQP_URL: broker.url }, ["start"]);
  const newRealm = (fields?) => realmIn(keycloak, fields, broker.url);
  // Runs a test only for the first combination of Keycloak version and database. It is for tests that depend on
  // neither.
  const itOnce = it.runIf(version === KEYCLOAKS[0][0] && kind === KEYCLOAKS[0][1]);

  beforeAll(async () => {
    await Promise.all([unpackVersion(keycloak, version), kind === "mariadb" && mariaDb.start()]);
    expect((await cloaksync(["jars", keycloak.home, "--sync-only"])).code).toBe(0);
    expect(readdirSync(join(keycloak.home, "providers")).filter((name) => name.endsWith(".jar"))).toEqual([
      "cloaksync-sync.jar",
    ]);
    await Promise.all([broker.start(), startKeycloak()]);
    expect(keycloak.log()).not.toContain("cannot work");
    expect(keycloak.log()).toMatch(new RegExp(`Keycloak ${version} on JVM.*jdbc-${kind}`, "s"));
  }, 600_000);

  afterAll(async () => {
    await keycloak.remove();
    await mariaDb.remove();
  });

  async function createMirroredRealm(fields?) {
    const site = await newRealm(fields);
    const { realm, mirror, apply } = site;
    expect(await apply()).toMatchObject({ code: 0 });
    const client = await realm.clientUuid("cloaksync");
    const service = await realm.get(`/clients/${await realm.clientUuid("cloaksync-service")}/service-account-user`);
    await realm.post(`/users/${service.id}/role-mappings/clients/${client}`, [
      await realm.get(`/clients/${client}/roles/users:read`),
    ]);
    await mirror.serve();
    return site;
  }

  it("mirrors users, roles and sessions, and passes the doctor's checks", async () => {
    const { url, realm, mirror } = await createMirroredRealm({ users: [{ username: "early" }] });
    expect(await mirror.sql("SELECT username FROM users")).toContainEqual({ username: "early" });

    const person = await createPerson({}, realm);
    const [outer, inner] = [await realm.createRole(), await realm.createRole()];
    await realm.post(`/roles-by-id/${outer.id}/composites`, [inner]);
    await realm.post(`/users/${person.id}/role-mappings/realm`, [outer]);
    const realmRoles = expect.arrayContaining([outer.name, inner.name]);
    await expectMirrored(person.id, { email: person.email, realmRoles }, mirror.api);

    const { clientId, redirectUri } = stack.app;
    await realm.post("/clients", { clientId, publicClient: true, redirectUris: [redirectUri] });
    const [authorization, visitor] = [startAuthorization({}, url), newVisitor()];
    await (await visitor.open(authorization.url)).enterPassword(person);
    const { session_state: session } = await authorization.redeem(visitor.url);
    const liveSessions = () => mirror.sql("SELECT apps FROM sessions WHERE id = $1 AND revoked_at IS NULL", session);
    await expect.poll(liveSessions).toEqual([{ apps: [clientId] }]);
    await realm.post(`/users/${person.id}/logout`);
    await expect.poll(liveSessions).toEqual([]);

    // No Keycloak event names the user that is created for a service account. Only the jar's Hibernate listener can
    // detect that user.
    await realm.post("/clients", { clientId: "robot", serviceAccountsEnabled: true });
    await expect
      .poll(() => mirror.sql("SELECT username FROM users"))
      .toContainEqual({ username: "service-account-robot" });

    const { code, stdout } = await mirror.cloaksync(["doctor"]);
    expect(stdout).toMatch(
      /^ok +Extension \(the sync jar alone.*^ok +Publishing.*^skipped Password hashing\nok +A probe/ms,
    );
    // This one warning is expected: any realm that keeps its own login flow gets it, whichever jars are installed.
    expect(stdout.match(/^(warning|failed)[^:]*/gm)).toEqual(["warning Staff's second factor"]);
    expect(code).toBe(0);
  });

  it("keeps the mirror equal to Keycloak after random changes while processes are killed and frozen", {
    timeout: ROUNDS * 600_000,
  }, async () => {
    const site = await createMirroredRealm({ organizationsEnabled: true });
    const { realm, mirror } = site;
    await realm.put("/users/profile", {
      ...(await realm.get("/users/profile")),
      unmanagedAttributePolicy: "ADMIN_EDIT",
    });
    const faults = [
      ...[broker, mirror.service, keycloak, ...(kind === "mariadb" ? [mariaDb] : [])].map(freezing),
      killing(mirror.service, () => mirror.service.start(mirror.settings)),
      // Keycloak is never killed on H2, because H2 writes commits to disk with a delay. A kill could lose changes that
      // the mirror has already copied correctly.
      ...(process.env.SOAK_KEYCLOAKS
        ? [killing(broker, broker.start), ...(kind === "h2" ? [] : [killing(keycloak, startKeycloak)])]
        : []),
    ];
    await expectMirrorMatchesKeycloak(site, await changeUnderFaults(site, [realm], faults));
    expect(await mirror.cloaksync(["verify"])).toMatchObject({ code: 0 });
  });

  it.runIf(kind === "mariadb")("does not block Keycloak's writes while the broker is frozen", async () => {
    const { realm, mirror } = await createMirroredRealm();
    const lockWaits = () => mariaDb.sql("SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_waits'");
    const lockingTransactions = () =>
      mariaDb.sql("SELECT trx_id FROM information_schema.innodb_trx WHERE trx_rows_locked > 0");
    onTestFinished(() => broker.signal("SIGCONT"));
    broker.signal("SIGSTOP");
    const before = await lockWaits();
    const users = [await realm.createUser()];
    // Poll slowly, because InnoDB refreshes `innodb_trx` only when that table has not been read for 100 ms.
    await expect.poll(lockingTransactions, { interval: 250 }).not.toBe("");
    while (users.length < 10) users.push(await realm.createUser());
    expect(await lockWaits()).toBe(before);
    broker.signal("SIGCONT");
    for (const { id } of users) await expectMirrored(id, {}, mirror.api);
  });

  itOnce("reports a broker's memory alarm in the status, metrics and doctor, and loses no event", async () => {
    const { realm, mirror } = await createMirroredRealm();
    const known = await realm.createUser();
    await expectMirrored(known.id, {}, mirror.api);
    // Read the status through separate connections, as a second instance of the service would. Such an instance does
    // not publish events, so the broker has not told it about the alarm.
    const secondInstance = connectToMirror(mirror);
    onTestFinished(() => secondInstance.db.$disconnect());
    const alarm = Object.assign(new BrokerAlarm(secondInstance.db), { url: broker.url });
    const status = async () =>
      (await readSyncStatus({ mirror: secondInstance, applier: { lastLagSeconds: null }, alarm })).brokerBlocked;
    const gauges = async () =>
      (await (await fetch(`${mirror.url}/metrics`)).text()).match(/^cloaksync_\w+_blocked.*/gm);
    const gaugesAt = (value) => [`cloaksync_outbox_blocked ${value}`, `cloaksync_events_blocked ${value}`];
    expect([await status(), await gauges()]).toEqual([{ outbox: null, events: null }, gaugesAt(0)]);

    const clearAlarm = () => broker.control("set_vm_memory_high_watermark", "0.4");
    onTestFinished(clearAlarm);
    await broker.control("set_vm_memory_high_watermark", "0");
    const users = [await realm.createUser(), await realm.createUser()];
    // The broker is blocking Keycloak's messages, so use `verify --repair` to copy a change. That gives the service
    // events of its own to publish.
    await realm.updateUser(known.id, { firstName: "Changed" });
    await mirror.cloaksync(["verify", "--repair"]);
    await expect.poll(gauges, { interval: 250 }).toEqual(gaugesAt(1));
    await realm.updateUser(known.id, { firstName: "Again" });
    await mirror.cloaksync(["verify", "--repair"]);
    await expect.poll(status).toEqual({ outbox: "low on memory", events: "low on memory" });
    const { code, stdout } = await mirror.cloaksync(["doctor"]);
    expect(stdout).toMatch(
      /^failed +Publishing: The broker blocks the service \(low on memory\) and Keycloak \(low on memory\)/m,
    );
    expect(code).toBe(1);
    users.push(await realm.createUser());

    await clearAlarm();
    await expectMirrored(users.at(-1).id, {}, mirror.api);
    await expect.poll(async () => (await readStatus(realm.account)).outbox.depth).toBe(0);
    await expect.poll(() => mirror.sql("SELECT head = published AS sent FROM feed_state")).toEqual([{ sent: true }]);
    expect([await status(), await gauges()]).toEqual([{ outbox: null, events: null }, gaugesAt(0)]);
    expect(keycloak.log().match(/while the broker blocks publishers: low on memory/g)).toHaveLength(1);
  });

  itOnce("refuses commands that need the login jar without changing anything, and skips key rotation", async () => {
    const { realm, mirror, apply } = await newRealm();
    const refusal = { code: 3, stdout: "", stderr: expect.stringMatching(/needs both jars.*cloaksync-login\.jar/) };
    expect(await Promise.all([apply("--accounts"), apply("--login")])).toEqual([refusal, refusal]);
    expect(await realm.get("/clients?clientId=cloaksync")).toEqual([]);

    expect((await apply()).code).toBe(0);
    const file = join(keycloak.home, "users.json");
    writeFileSync(file, JSON.stringify({ users: [{ localId: "one", email: "one@example.test" }] }));
    const commands = [
      ["import", file],
      ["import", file, "--dry-run"],
      ["keys", "list"],
      ["keys", "rotate", "--force"],
    ];
    expect(await Promise.all(commands.map((args) => mirror.cloaksync(args)))).toEqual(commands.map(() => refusal));
    expect([await realm.get("/users?email=one@"), await realm.get("/identity-provider/instances")]).toEqual([[], []]);

    await expect(readKeyRing(realm.account)).rejects.toThrow("404 for changes/keys: is cloaksync-login.jar in");
    await expect(
      rotationJob({ mirror: connectToMirror(mirror), setUp: async () => ({ accounts: true }), days: 1 }).run(),
    ).resolves.toBeUndefined();
  });
});
