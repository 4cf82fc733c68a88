import { copyFileSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { run } from "../../dev/build/run.ts";
import { jdkProgram } from "../../dev/build/tools.ts";
import { TESTED_VERSIONS } from "../../sync-service/src/base/keycloak/versions.ts";
import { JARS, jarsFolder } from "../../sync-service/src/base/runtime/package-root.ts";
import { mirrorSettings, readSettings } from "../../sync-service/src/base/runtime/settings.ts";
import { BrokerAlarm } from "../../sync-service/src/mirror/events/broker-alarm.ts";
import { connectMirror } from "../../sync-service/src/mirror/mirror.ts";
import { FOR_THE_API } from "../../sync-service/src/setup/realm/apps-plan.ts";
import { readSyncStatus } from "../../sync-service/src/setup/status/status.ts";
import { apiAs } from "../harness/api.ts";
import { listen } from "../harness/broker.ts";
import { ownKeycloak } from "../harness/own-parts.ts";
import { createPerson, newVisitor, requestToken, startAuthorization } from "../harness/sign-in.ts";
import { stack, unique } from "../harness/stack.ts";
import { realmIn, unpackVersion } from "../harness/their-keycloak.ts";

const [OLDEST, MIDDLE, NEWEST] = TESTED_VERSIONS;

/** To a jar, a name that is misspelt in its class file is one that a later Keycloak has dropped. */
const MISSPELT = {
  "a call of the sync jar": [JARS.sync, "mirror/changes/Touched", "getRealmId", "getRealmXx"],
  "a query of the sync jar": [JARS.sync, "mirror/snapshot/UserReader", "x.longValue", "x.longValXx"],
  "a call of the login jar": [JARS.login, "accounts/proof/Proof", "getNote", "getNoXx"],
};

// The login jar needs no help to fail on the older versions.
const CASES = [
  [OLDEST, "a call of the sync jar"],
  [MIDDLE, "nothing"],
  [MIDDLE, "a query of the sync jar"],
  [NEWEST, "a call of the login jar"],
].slice(0, process.env.SOAK_KEYCLOAKS ? undefined : 1);

async function misspell(folder, [name, type, right, wrong]) {
  const [jar, file] = [join(folder, "providers", name), `io/cloaksync/${type}.class`];
  await run(jdkProgram("jar"), ["--extract", "--file", jar, file], { cwd: folder });
  writeFileSync(join(folder, file), readFileSync(join(folder, file), "latin1").replace(right, wrong), "latin1");
  await run(jdkProgram("jar"), ["--update", "--file", jar, file], { cwd: folder });
}

describe.each(CASES)("jars that cannot work in Keycloak %s, with %s misspelt", async (version, what) => {
  const keycloak = await ownKeycloak();
  const misspelt = MISSPELT[what];
  const syncFails = misspelt?.[0] === JARS.sync;
  const { clientId, redirectUri } = stack.app;

  // For what depends on neither the version nor the fault at the first start.
  const once = it.runIf(what === CASES[0][1]);

  const installed = (jar) => join(keycloak.home, "providers", jar);

  async function install(fault?) {
    // By hand, since `cloaksync jars` refuses.
    for (const jar of Object.values(JARS)) copyFileSync(join(jarsFolder, jar), installed(jar));
    if (fault) await misspell(keycloak.home, fault);
  }

  /** Keycloak builds itself again when a jar's time changes, so only for the first restart. The start check needs no build. */
  async function restartWith(fault?, settings = {}) {
    await keycloak.stop();
    await install(fault);
    for (const jar of Object.values(JARS)) utimesSync(installed(jar), 1e9, 1e9);
    await keycloak.start(settings);
  }

  beforeAll(async () => {
    await unpackVersion(keycloak, version);
    await install(misspelt);
    await keycloak.start();
  }, 600_000);

  afterAll(() => keycloak.remove());

  async function realmWithPerson() {
    const app = { clientId, publicClient: true, redirectUris: [redirectUri], directAccessGrantsEnabled: true };
    const site = await realmIn(keycloak, {
      clients: [{ ...app, protocolMappers: FOR_THE_API }],
      organizationsEnabled: true,
    });
    const person = await createPerson({}, site.realm);
    const form = { grant_type: "password", client_id: clientId, username: person.username, password: person.password };
    const token = (fields = form) =>
      fetch(`${site.url}/protocol/openid-connect/token`, { method: "POST", body: new URLSearchParams(fields) });
    return { ...site, person, form, token };
  }

  it("say so in one line each, and no realm is opted in to them", async () => {
    const lines = keycloak
      .log()
      .match(/cloaksync-\w+\.jar cannot work.*/g)
      .sort();
    const line = (jar, cause) =>
      expect.stringMatching(`^${jar} cannot work on Keycloak ${version} \\(${cause}\\)\\. Realms`);
    expect(lines).toEqual([
      line(JARS.login, version === NEWEST ? "no \\w+.getNoXx.*" : "no .* more"),
      ...(syncFails ? [line(JARS.sync, ".*(getRealmXx|longValXx).*")] : []),
    ]);
    const { apply } = await realmIn(keycloak, {});
    const refusal = (jar) => ({ code: 3, stdout: "", stderr: expect.stringContaining(`${jar} cannot work`) });
    expect(await apply("--login")).toEqual(refusal(JARS.login));
    expect(await apply()).toMatchObject(syncFails ? refusal(JARS.sync) : { code: 0 });
  });

  it("leave a realm that has not opted in its writes, pages, password change and organization claim", async () => {
    const { url, realm, person, form } = await realmWithPerson();
    const organization = await realm.createOrganization({ domains: [{ name: "theirs.test" }] });
    await realm.post(`/organizations/${organization.id}/members`, person.id);
    const { access_token } = (await requestToken({ ...form, scope: "organization" }, url)).body;
    expect(decodeJwt(access_token).organization).toEqual([organization.alias]);

    await realm.put("", { organizationsEnabled: false });
    await realm.updateUser(person.id, { requiredActions: ["UPDATE_PASSWORD"] });
    const [authorization, visitor, password] = [startAuthorization({}, url), newVisitor(), unique("Password-")];
    await (await visitor.open(authorization.url)).enterPassword(person);
    await visitor.submit({ "password-new": password, "password-confirm": password });
    expect(await authorization.redeem(visitor.url)).toHaveProperty("access_token");
    expect((await requestToken({ ...form, password }, url)).status).toBe(200);
    await realm.delete(`/users/${person.id}`);
  });

  it("give no token where the login rules are on, by a page, a password grant or a refresh", async () => {
    const { url, realm, person, token } = await realmWithPerson();
    const { refresh_token } = await (await token()).json();
    const action = { providerId: "cloaksync-admission", name: "Admission" };
    await realm.put("", { organizationsEnabled: false });
    await realm.post("/authentication/register-required-action", action);

    const refresh = { grant_type: "refresh_token", client_id: clientId, refresh_token };
    for (const answer of [await token(), await token(refresh)]) {
      expect([answer.status, await answer.text()]).toEqual([500, expect.not.stringContaining("access_token")]);
    }
    const visitor = await newVisitor().open(startAuthorization({}, url).url);
    await visitor.enterPassword(person);
    expect(visitor.arrived).toBe(false);
    expect((await realm.send("DELETE", `/users/${person.id}`)).status).toBe(500);

    await realm.delete(`/authentication/required-actions/${action.providerId}`);
    expect([(await token()).status, (await token(refresh)).status]).toEqual([200, 200]);
  });

  async function expectRefusal({ url, realm, token }) {
    await realm.put("", { eventsListeners: ["cloaksync"] });
    expect((await realm.send("POST", "/users", { username: "lost" })).status).toBe(500);
    expect(await realm.get("/users?username=lost")).toEqual([]);
    expect([(await token()).status, (await fetch(`${url}/cloaksync/status`)).status]).toEqual([500, 501]);

    await realm.put("/events/config", { eventsListeners: [] });
    await realm.createUser();
  }

  it.runIf(syncFails)("let the changes and sign-ins of a realm through that is only mirrored", async () => {
    const { url, realm, token } = await realmWithPerson();
    await realm.put("", { eventsListeners: ["cloaksync"] });
    await realm.createUser();
    expect([(await token()).status, (await fetch(`${url}/cloaksync/status`)).status]).toEqual([200, 501]);
  });

  it.runIf(syncFails)("refuse those of a realm with accounts, until it opts out", async () => {
    const site = await realmWithPerson();
    const { realm, token } = site;
    await realm.post("/clients", { clientId: "cloaksync-service", serviceAccountsEnabled: true });
    const service = await realm.get(`/clients/${await realm.clientUuid("cloaksync-service")}/service-account-user`);
    const management = await realm.clientUuid("realm-management");
    await realm.post(`/users/${service.id}/role-mappings/clients/${management}`, [
      await realm.get(`/clients/${management}/roles/manage-users`),
    ]);
    await expectRefusal(site);
    expect((await token()).status).toBe(200);
  });

  it.runIf(syncFails)("refuse those of a realm with the login steps, until it opts out", async () => {
    const site = await realmWithPerson();
    const action = { providerId: "cloaksync-admission", name: "Admission" };
    await site.realm.post("/authentication/register-required-action", action);
    await expectRefusal(site);
  });

  it.skipIf(syncFails)("leave the sync working, and the doctor and the commands name the fault", async () => {
    const { realm, mirror, apply, person } = await realmWithPerson();
    expect((await apply()).code).toBe(0);
    await mirror.serve();
    await realm.updateUser(person.id, { firstName: "Changed" });
    await expect.poll(() => mirror.sql("SELECT FROM users WHERE first_name = 'Changed'")).toHaveLength(1);
    const fault = `${JARS.login} cannot work on Keycloak ${version}`;
    expect(await mirror.cloaksync(["doctor"])).toMatchObject({ code: 1, stdout: expect.stringContaining(fault) });
    expect(await mirror.cloaksync(["keys", "list"])).toMatchObject({ code: 3, stderr: expect.stringContaining(fault) });
  });

  async function servedRealm() {
    const site = await realmWithPerson();
    const { realm, mirror, apply, person, form, token } = site;
    expect((await apply()).code).toBe(0);
    await mirror.serve();
    async function signIn(who) {
      const { access_token } = await (await token({ ...form, username: who.username, password: who.password })).json();
      const verify = () => apiAs(access_token, { url: mirror.url }).get("/auth/verify");
      expect((await verify()).status).toBe(200);
      return { id: who.id, verify, status: async () => (await verify()).status };
    }
    const [stays, disabled, signedOut] = [
      await signIn(person),
      await signIn(await createPerson({}, realm)),
      await signIn(await createPerson({}, realm)),
    ];
    const statuses = () => Promise.all([stays, disabled, signedOut].map(({ status }) => status()));
    return {
      ...site,
      stays,
      async revoke() {
        await realm.updateUser(disabled.id, { enabled: false });
        await realm.post(`/users/${signedOut.id}/logout`);
      },
      async expectRecovery() {
        const seen = [];
        const look = async () => seen[seen.push(await statuses()) - 1];
        await expect.poll(look, { timeout: 60_000 }).toEqual([200, 403, 401]);
        expect(seen.flatMap(([, ...revoked]) => revoked)).not.toContain(200);
      },
    };
  }

  once("make the copy stale until the service has scanned the realm", { timeout: 400_000 }, async () => {
    await restartWith();
    const [watching, absent] = [await servedRealm(), await servedRealm()];
    const { mirror, stays } = watching;
    // As another instance would answer.
    const other = connectMirror(readSettings(mirrorSettings, { ...stack.service.settings, ...mirror.settings }));
    onTestFinished(() => other.db.$disconnect());
    const parts = { mirror: other, applier: { lastLagSeconds: null }, alarm: new BrokerAlarm(other.db) };
    const reported = async () => ({
      status: (await readSyncStatus(parts)).staleCopy,
      readiness: (await (await fetch(`${mirror.url}/readyz`)).json()).checks.copy,
      gauge: /^cloaksync_copy_stale (.*)/m.exec(await (await fetch(`${mirror.url}/metrics`)).text())?.[1],
      doctor: /^(\w+) +Copy/m.exec((await mirror.cloaksync(["doctor"])).stdout)?.[1],
    });
    await absent.mirror.service.stop();
    await keycloak.stop();
    expect(await stays.status()).toBe(200);

    await restartWith(MISSPELT["a call of the sync jar"]);
    await Promise.all([watching.revoke(), absent.revoke()]);
    await expect.poll(stays.verify).toMatchObject({ status: 503, body: { code: "COPY_STALE" } });
    expect(await reported()).toEqual({
      readiness: { ok: false, reason: expect.stringContaining("cloaksync-sync.jar cannot work") },
      status: expect.stringContaining("cloaksync-sync.jar cannot work"),
      gauge: "1",
      doctor: "failed",
    });
    await Promise.all([keycloak.stop(), mirror.service.stop()]);
    await mirror.service.start(mirror.settings);
    expect(await stays.status()).toBe(503);

    await restartWith();
    await absent.mirror.service.start(absent.mirror.settings);
    await Promise.all([watching.expectRecovery(), absent.expectRecovery()]);
    expect(await reported()).toEqual({ readiness: { ok: true }, status: null, gauge: "0", doctor: "ok" });
  });

  once("keep recording while only the reader is broken", { timeout: 200_000 }, async () => {
    await restartWith(MISSPELT["a query of the sync jar"]);
    const { url, realm, token } = await realmWithPerson();
    const messages = await listen([`KK.EVENT.*.${url.split("/").at(-1)}.#`]);
    await realm.put("", { eventsListeners: ["cloaksync"] });
    const { id } = await realm.createUser();
    expect([(await token()).status, (await fetch(`${url}/cloaksync/status`)).status]).toEqual([200, 501]);
    await expect
      .poll(() => messages.map(({ body }) => body.resourceId ?? body.type))
      .toEqual(expect.arrayContaining([id, "LOGIN"]));
  });

  once("refuse in a realm that is only mirrored too, if the operator has chosen so", { timeout: 200_000 }, async () => {
    await restartWith(MISSPELT["a call of the sync jar"], { CLOAKSYNC_FAIL_CLOSED: "true" });
    await expectRefusal(await realmWithPerson());
  });
});
