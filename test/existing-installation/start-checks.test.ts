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
import { API_MAPPERS } from "../../sync-service/src/setup/realm/apps-plan.ts";
import { readSyncStatus } from "../../sync-service/src/setup/status/status.ts";
import { apiAs } from "../harness/api.ts";
import { listen } from "../harness/broker.ts";
import { realmIn, unpackVersion } from "../harness/existing-keycloak.ts";
import { ownKeycloak } from "../harness/own-parts.ts";
import { createPerson, newVisitor, requestToken, startAuthorization } from "../harness/sign-in.ts";
import { stack, unique } from "../harness/stack.ts";

const [OLDEST, MIDDLE, NEWEST] = TESTED_VERSIONS;

/**
 * Ways to break a jar, as [jar, class, correct name, misspelt name]. When Keycloak starts, each jar runs a "start
 * check" that the methods and fields it uses exist. A misspelt name in a class file fails that check, just as if a
 * later Keycloak had removed the method or field.
 */
const MISSPELLINGS = {
  "a call of the sync jar": [JARS.sync, "mirror/changes/ChangedObject", "getRealmId", "getRealmXx"],
  "a query of the sync jar": [JARS.sync, "mirror/snapshot/UserReader", "x.longValue", "x.longValXx"],
  "a call of the login jar": [JARS.login, "accounts/proof/Proof", "getNote", "getNoXx"],
};

// The login jar fails its start check in every case: by the misspelling in the last case, and in the others because it
// does not support those older Keycloak versions. Only the first case runs unless SOAK_KEYCLOAKS is set.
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

describe.each(CASES)("broken jars in Keycloak %s, with %s misspelt", async (version, brokenPart) => {
  const keycloak = await ownKeycloak();
  const caseMisspelling = MISSPELLINGS[brokenPart];
  const syncFails = caseMisspelling?.[0] === JARS.sync;
  const { clientId, redirectUri } = stack.app;

  // Runs a test in the first case only. It is for tests that install their own jars and do not depend on the version.
  const itOnce = it.runIf(brokenPart === CASES[0][1]);

  const installedPath = (jar) => join(keycloak.home, "providers", jar);

  async function install(misspelling?) {
    // Copy the jars directly, because `cloaksync jars` refuses to install the login jar in an older Keycloak.
    for (const jar of Object.values(JARS)) copyFileSync(join(jarsFolder, jar), installedPath(jar));
    if (misspelling) await misspell(keycloak.home, misspelling);
  }

  /**
   * Reinstalls the jars, with the given misspelling if any, and restarts Keycloak. Keycloak runs a slow rebuild
   * whenever a jar's modification time changes, so this always sets the same time, and only the first restart rebuilds.
   * The start check still sees a new misspelling, because it runs at every start.
   */
  async function restartWith(misspelling?, settings = {}) {
    await keycloak.stop();
    await install(misspelling);
    for (const jar of Object.values(JARS)) utimesSync(installedPath(jar), 1e9, 1e9);
    await keycloak.start(settings);
  }

  beforeAll(async () => {
    await unpackVersion(keycloak, version);
    await install(caseMisspelling);
    await keycloak.start();
  }, 600_000);

  afterAll(() => keycloak.remove());

  async function createRealmWithUser() {
    const app = { clientId, publicClient: true, redirectUris: [redirectUri], directAccessGrantsEnabled: true };
    const site = await realmIn(keycloak, {
      clients: [{ ...app, protocolMappers: API_MAPPERS }],
      organizationsEnabled: true,
    });
    const person = await createPerson({}, site.realm);
    const form = { grant_type: "password", client_id: clientId, username: person.username, password: person.password };
    const token = (fields = form) =>
      fetch(`${site.url}/protocol/openid-connect/token`, { method: "POST", body: new URLSearchParams(fields) });
    return { ...site, person, form, token };
  }

  it("each log one line about the failure, and realm apply refuses to enable them", async () => {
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

  it("do not affect writes, sign-in, password changes or token claims in a realm that does not use them", async () => {
    const { url, realm, person, form } = await createRealmWithUser();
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

  it("block browser sign-ins, password grants and token refreshes in a realm that uses our login steps", async () => {
    const { url, realm, person, token } = await createRealmWithUser();
    const { refresh_token } = await (await token()).json();
    const action = { providerId: "cloaksync-admission", name: "Admission" };
    await realm.put("", { organizationsEnabled: false });
    await realm.post("/authentication/register-required-action", action);

    const refresh = { grant_type: "refresh_token", client_id: clientId, refresh_token };
    for (const response of [await token(), await token(refresh)]) {
      expect([response.status, await response.text()]).toEqual([500, expect.not.stringContaining("access_token")]);
    }
    const visitor = await newVisitor().open(startAuthorization({}, url).url);
    await visitor.enterPassword(person);
    expect(visitor.arrived).toBe(false);
    expect((await realm.send("DELETE", `/users/${person.id}`)).status).toBe(500);

    await realm.delete(`/authentication/required-actions/${action.providerId}`);
    expect([(await token()).status, (await token(refresh)).status]).toEqual([200, 200]);
  });

  /**
   * Enables our event listener, and expects writes and sign-ins to fail. Then removes the listener, and expects that a
   * user can be created again.
   */
  async function expectRejectionUntilOptOut({ url, realm, token }) {
    await realm.put("", { eventsListeners: ["cloaksync"] });
    expect((await realm.send("POST", "/users", { username: "lost" })).status).toBe(500);
    expect(await realm.get("/users?username=lost")).toEqual([]);
    expect([(await token()).status, (await fetch(`${url}/cloaksync/status`)).status]).toEqual([500, 501]);

    await realm.put("/events/config", { eventsListeners: [] });
    await realm.createUser();
  }

  it.runIf(syncFails)("allow changes and sign-ins in a realm that is only mirrored", async () => {
    const { url, realm, token } = await createRealmWithUser();
    await realm.put("", { eventsListeners: ["cloaksync"] });
    await realm.createUser();
    expect([(await token()).status, (await fetch(`${url}/cloaksync/status`)).status]).toEqual([200, 501]);
  });

  it.runIf(syncFails)("reject changes and sign-ins in an --accounts realm until it opts out", async () => {
    const site = await createRealmWithUser();
    const { realm, token } = site;
    await realm.post("/clients", { clientId: "cloaksync-service", serviceAccountsEnabled: true });
    const service = await realm.get(`/clients/${await realm.clientUuid("cloaksync-service")}/service-account-user`);
    const management = await realm.clientUuid("realm-management");
    await realm.post(`/users/${service.id}/role-mappings/clients/${management}`, [
      await realm.get(`/clients/${management}/roles/manage-users`),
    ]);
    await expectRejectionUntilOptOut(site);
    expect((await token()).status).toBe(200);
  });

  it.runIf(syncFails)("reject changes and sign-ins in a --login realm until it opts out", async () => {
    const site = await createRealmWithUser();
    const action = { providerId: "cloaksync-admission", name: "Admission" };
    await site.realm.post("/authentication/register-required-action", action);
    await expectRejectionUntilOptOut(site);
  });

  it.skipIf(syncFails)("still sync if only the login jar fails, and commands report the error", async () => {
    const { realm, mirror, apply, person } = await createRealmWithUser();
    expect((await apply()).code).toBe(0);
    await mirror.serve();
    await realm.updateUser(person.id, { firstName: "Changed" });
    await expect.poll(() => mirror.sql("SELECT FROM users WHERE first_name = 'Changed'")).toHaveLength(1);
    const failure = `${JARS.login} cannot work on Keycloak ${version}`;
    expect(await mirror.cloaksync(["doctor"])).toMatchObject({ code: 1, stdout: expect.stringContaining(failure) });
    expect(await mirror.cloaksync(["keys", "list"])).toMatchObject({
      code: 3,
      stderr: expect.stringContaining(failure),
    });
  });

  /**
   * Mirrors a new realm and signs in three users. The returned `revoke` disables the second user and signs out the
   * third. `expectRecovery` waits until the service accepts the first user's token and rejects the other two, and fails
   * if it accepts either of those two meanwhile.
   */
  async function createMirroredRealm() {
    const site = await createRealmWithUser();
    const { realm, mirror, apply, person, form, token } = site;
    expect((await apply()).code).toBe(0);
    await mirror.serve();
    async function signIn(user) {
      const { access_token } = await (
        await token({ ...form, username: user.username, password: user.password })
      ).json();
      const verify = () => apiAs(access_token, { url: mirror.url }).get("/auth/verify");
      expect((await verify()).status).toBe(200);
      return { id: user.id, verify, status: async () => (await verify()).status };
    }
    const [unaffected, disabled, signedOut] = [
      await signIn(person),
      await signIn(await createPerson({}, realm)),
      await signIn(await createPerson({}, realm)),
    ];
    const statuses = () => Promise.all([unaffected, disabled, signedOut].map(({ status }) => status()));
    return {
      ...site,
      unaffected,
      async revoke() {
        await realm.updateUser(disabled.id, { enabled: false });
        await realm.post(`/users/${signedOut.id}/logout`);
      },
      async expectRecovery() {
        const seen = [];
        const pollStatuses = async () => seen[seen.push(await statuses()) - 1];
        await expect.poll(pollStatuses, { timeout: 60_000 }).toEqual([200, 403, 401]);
        expect(seen.flatMap(([, ...revoked]) => revoked)).not.toContain(200);
      },
    };
  }

  itOnce("mark the mirror as stale until the service has rescanned the realm", { timeout: 400_000 }, async () => {
    await restartWith();
    const [withRunningService, withStoppedService] = [await createMirroredRealm(), await createMirroredRealm()];
    const { mirror, unaffected } = withRunningService;
    // Read the status through a separate connection, as a second instance of the service would.
    const secondInstance = connectMirror(
      readSettings(mirrorSettings, { ...stack.service.settings, ...mirror.settings }),
    );
    onTestFinished(() => secondInstance.db.$disconnect());
    const parts = {
      mirror: secondInstance,
      applier: { lastLagSeconds: null },
      alarm: new BrokerAlarm(secondInstance.db),
    };
    const reported = async () => ({
      status: (await readSyncStatus(parts)).staleCopy,
      readiness: (await (await fetch(`${mirror.url}/readyz`)).json()).checks.copy,
      gauge: /^cloaksync_copy_stale (.*)/m.exec(await (await fetch(`${mirror.url}/metrics`)).text())?.[1],
      doctor: /^(\w+) +Copy/m.exec((await mirror.cloaksync(["doctor"])).stdout)?.[1],
    });
    await withStoppedService.mirror.service.stop();
    await keycloak.stop();
    expect(await unaffected.status()).toBe(200);

    await restartWith(MISSPELLINGS["a call of the sync jar"]);
    await Promise.all([withRunningService.revoke(), withStoppedService.revoke()]);
    await expect.poll(unaffected.verify).toMatchObject({ status: 503, body: { code: "COPY_STALE" } });
    expect(await reported()).toEqual({
      readiness: { ok: false, reason: expect.stringContaining("cloaksync-sync.jar cannot work") },
      status: expect.stringContaining("cloaksync-sync.jar cannot work"),
      gauge: "1",
      doctor: "failed",
    });
    await Promise.all([keycloak.stop(), mirror.service.stop()]);
    await mirror.service.start(mirror.settings);
    expect(await unaffected.status()).toBe(503);

    await restartWith();
    await withStoppedService.mirror.service.start(withStoppedService.mirror.settings);
    await Promise.all([withRunningService.expectRecovery(), withStoppedService.expectRecovery()]);
    expect(await reported()).toEqual({ readiness: { ok: true }, status: null, gauge: "0", doctor: "ok" });
  });

  itOnce("still publish events if only the snapshot endpoint is broken", { timeout: 200_000 }, async () => {
    await restartWith(MISSPELLINGS["a query of the sync jar"]);
    const { url, realm, token } = await createRealmWithUser();
    const messages = await listen([`KK.EVENT.*.${url.split("/").at(-1)}.#`]);
    await realm.put("", { eventsListeners: ["cloaksync"] });
    const { id } = await realm.createUser();
    expect([(await token()).status, (await fetch(`${url}/cloaksync/status`)).status]).toEqual([200, 501]);
    await expect
      .poll(() => messages.map(({ body }) => body.resourceId ?? body.type))
      .toEqual(expect.arrayContaining([id, "LOGIN"]));
  });

  itOnce("reject changes in a sync-only realm too with CLOAKSYNC_FAIL_CLOSED", { timeout: 200_000 }, async () => {
    await restartWith(MISSPELLINGS["a call of the sync jar"], { CLOAKSYNC_FAIL_CLOSED: "true" });
    await expectRejectionUntilOptOut(await createRealmWithUser());
  });
});
