import { expect, it } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { readStatus } from "../../sync-service/src/base/keycloak/snapshot.ts";
import { expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { createSyncedRealm } from "../harness/keycloak.ts";
import { failingProxy } from "../harness/proxy.ts";
import { mirrorOf } from "../harness/service.ts";
import { keycloakSql, stack } from "../harness/stack.ts";

const names = async (mirror, query) => (await mirror.sql(query)).map((row) => Object.values(row)[0]);

/** Keycloak behind a proxy that notes what the extension is asked, and fails what `state.fails` says. */
async function watchedKeycloak() {
  const state = { asked: [], fails: (_path) => false };
  const KEYCLOAK_URL = await failingProxy(stack.keycloak.url, (url) => {
    const path = url.split("/cloaksync/")[1] ?? "";
    state.asked.push(path);
    return state.fails(path);
  });
  return Object.assign(state, { settings: { KEYCLOAK_URL } });
}

/** More than two pages of groups, and more than one of users. */
async function longRealm() {
  const realm = await createSyncedRealm({ eventsListeners: [] });
  await realm.insertUsers("u", 1010);
  await keycloakSql(
    `INSERT INTO keycloak_group (id, name, parent_group, realm_id, type)
     SELECT gen_random_uuid(), 'g' || i, ' ', $1, 0 FROM generate_series(1, 2010) AS i`,
    (await realm.get("")).id,
  );
  return realm;
}

it("reads only what has changed, and a change to a role, group, provider or tenant holds up no user's", async () => {
  const [realm, keycloak] = [await createSyncedRealm(), await watchedKeycloak()];
  const mirror = await mirrorOf(realm);
  await mirror.serve(keycloak.settings);
  // The message about the realm's creation names nothing.
  await expect.poll(async () => (await readStatus(realm.account)).outbox.depth).toBe(0);
  await untilCaughtUp(realm, mirror.api);
  keycloak.asked.length = 0;

  await withClient(mirror.settings.DATABASE_URL, async (client) => {
    // As a refresh of somebody else does, on another instance.
    await client.query("BEGIN; SELECT pg_advisory_xact_lock_shared(cloaksync.lock_key('realm'))");
    const [role, inner, group] = [await realm.createRole(), await realm.createRole(), await realm.createGroup()];
    const [{ alias }, provider] = [await realm.createOrganization(), await realm.createProvider()];
    await realm.post(`/roles/${role.name}/composites`, [inner]);
    await realm.post(`/groups/${group.id}/role-mappings/realm`, [role]);
    const { id } = await realm.createUser({ groups: [group.path] });
    await expectMirrored(id, { realmRoles: expect.arrayContaining([inner.name]) }, mirror.api);
    expect(await names(mirror, "SELECT slug FROM tenants")).toEqual([alias]);
    expect(await names(mirror, "SELECT alias FROM providers")).toEqual([provider]);

    // By name, and with a bulk statement, so that only the event's path tells of it.
    await realm.delete(`/roles/${role.name}/composites`, [inner]);
    await expectMirrored(id, { realmRoles: expect.not.arrayContaining([inner.name]) }, mirror.api);
  });
  expect(keycloak.asked).toContain("realm/organizations/lookup");
  expect(keycloak.asked.filter((path) => /^realm$|\?/.test(path))).toEqual([]);
});

it("goes on with a backfill that was killed, from the page that it had reached", async () => {
  const [realm, keycloak] = [await longRealm(), await watchedKeycloak()];
  const mirror = await mirrorOf(realm);
  keycloak.fails = (path) => /^realm\/groups\?.*after=/.test(path);
  await mirror.service.start({ ...mirror.settings, ...keycloak.settings });
  await expect.poll(() => names(mirror, "SELECT backfill_progress->>'pass' FROM mirror_state")).toEqual(["groups"]);
  await mirror.service.stop();

  Object.assign(keycloak, { asked: [], fails: () => false });
  await mirror.service.start({ ...mirror.settings, ...keycloak.settings });
  await expect.poll(() => names(mirror, "SELECT backfill_progress FROM mirror_state")).toEqual([null]);
  expect(keycloak.asked.find((path) => /^realm\/\w+\?/.test(path))).toMatch(/^realm\/groups\?.*after=/);
  expect(await names(mirror, "SELECT count(*)::int FROM groups")).toEqual([2010]);
  expect(await mirror.cloaksync(["verify"])).toMatchObject({ code: 0 });
});

it("resumes a verification when asked, and finds each kind of row that was edited by hand", async () => {
  const [realm, keycloak] = [await longRealm(), await watchedKeycloak()];
  const [organization, gone] = [await realm.createOrganization(), await realm.createOrganization()];
  await realm.createProvider();
  const mirror = await mirrorOf(realm);
  const verify = async (...flags) =>
    JSON.parse((await mirror.cloaksync(["verify", "--json", ...flags], keycloak.settings)).stdout);

  keycloak.fails = (path) => /^users\?.*after=/.test(path);
  expect(await verify("--repair")).toMatchObject({ outcome: "FAILED", checked: 1000 });
  Object.assign(keycloak, { asked: [], fails: () => false });
  expect(await verify("--repair", "--resume")).toMatchObject({ outcome: "REPAIRED", checked: 1011 });
  expect(keycloak.asked.filter((path) => path.includes("?"))).toEqual([expect.stringMatching(/^users\?.*after=/)]);

  await mirror.sql(`
    UPDATE tenants SET enabled = false WHERE slug = '${organization.alias}';
    DELETE FROM tenants WHERE slug = '${gone.alias}';
    UPDATE groups SET path = '/wrong' WHERE name = 'g2000';
    INSERT INTO groups (id, name, path) VALUES ('by-hand', 'by hand', '/by hand');
    INSERT INTO group_roles SELECT g.id, r.id FROM groups g, roles r WHERE g.name = 'g1' AND r.name = 'offline_access';
    UPDATE providers SET enabled = false`);
  expect(await verify()).toMatchObject({ outcome: "DRIFT", drift: 6 });
  expect(await verify("--repair")).toMatchObject({ outcome: "REPAIRED", drift: 6 });
  expect(await verify()).toMatchObject({ outcome: "CLEAN" });
});
