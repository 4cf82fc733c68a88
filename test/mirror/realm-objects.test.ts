import { expect, it } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { readStatus } from "../../sync-service/src/base/keycloak/snapshot.ts";
import { expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { createSyncedRealm } from "../harness/keycloak.ts";
import { failingProxy } from "../harness/proxy.ts";
import { mirrorOf } from "../harness/service.ts";
import { keycloakSql, stack } from "../harness/stack.ts";

const firstColumn = async (mirror, query) => (await mirror.sql(query)).map((row) => Object.values(row)[0]);

/**
 * Puts a proxy in front of Keycloak that records the paths requested from our extension in `requested`, and responds
 * with 503 to each path for which `fails` returns true.
 */
async function proxiedKeycloak() {
  const state = { requested: [], fails: (_path) => false };
  const KEYCLOAK_URL = await failingProxy(stack.keycloak.url, (url) => {
    const path = url.split("/cloaksync/")[1] ?? "";
    state.requested.push(path);
    return state.fails(path);
  });
  return Object.assign(state, { settings: { KEYCLOAK_URL } });
}

/** Creates a realm with more than two pages of groups and more than one page of users. A page has 1,000 rows. */
async function largeRealm() {
  const realm = await createSyncedRealm({ eventsListeners: [] });
  await realm.insertUsers("u", 1010);
  await keycloakSql(
    `INSERT INTO keycloak_group (id, name, parent_group, realm_id, type)
     SELECT gen_random_uuid(), 'g' || i, ' ', $1, 0 FROM generate_series(1, 2010) AS i`,
    (await realm.get("")).id,
  );
  return realm;
}

it("reads only the role, group, provider or tenant that changed, without waiting for user refreshes", async () => {
  const [realm, keycloak] = [await createSyncedRealm(), await proxiedKeycloak()];
  const mirror = await mirrorOf(realm);
  await mirror.serve(keycloak.settings);
  // The message about the realm's creation lists no ids, so it makes the service read the whole realm. Let that finish
  // before recording requests.
  await expect.poll(async () => (await readStatus(realm.account)).outbox.depth).toBe(0);
  await untilCaughtUp(realm, mirror.api);
  keycloak.requested.length = 0;

  await withClient(mirror.settings.DATABASE_URL, async (client) => {
    // Hold the advisory lock `realm` in shared mode, as another instance does while it re-reads an unrelated user from
    // Keycloak. The changes below must be mirrored without waiting for that lock to be released.
    await client.query("BEGIN; SELECT pg_advisory_xact_lock_shared(cloaksync.lock_key('realm'))");
    const [role, inner, group] = [await realm.createRole(), await realm.createRole(), await realm.createGroup()];
    const [{ alias }, provider] = [await realm.createOrganization(), await realm.createProvider()];
    await realm.post(`/roles/${role.name}/composites`, [inner]);
    await realm.post(`/groups/${group.id}/role-mappings/realm`, [role]);
    const { id } = await realm.createUser({ groups: [group.path] });
    await expectMirrored(id, { realmRoles: expect.arrayContaining([inner.name]) }, mirror.api);
    expect(await firstColumn(mirror, "SELECT slug FROM tenants")).toEqual([alias]);
    expect(await firstColumn(mirror, "SELECT alias FROM providers")).toEqual([provider]);

    // This request identifies the role by name, and Keycloak removes the composite with a bulk SQL statement that our
    // extension does not see. So only the admin event's resource path tells the service which role changed.
    await realm.delete(`/roles/${role.name}/composites`, [inner]);
    await expectMirrored(id, { realmRoles: expect.not.arrayContaining([inner.name]) }, mirror.api);
  });
  expect(keycloak.requested).toContain("realm/organizations/lookup");
  expect(keycloak.requested.filter((path) => /^realm$|\?/.test(path))).toEqual([]);
});

it("resumes a killed backfill from the page that it had reached", async () => {
  const [realm, keycloak] = [await largeRealm(), await proxiedKeycloak()];
  const mirror = await mirrorOf(realm);
  keycloak.fails = (path) => /^realm\/groups\?.*after=/.test(path);
  await mirror.service.start({ ...mirror.settings, ...keycloak.settings });
  await expect
    .poll(() => firstColumn(mirror, "SELECT backfill_progress->>'pass' FROM mirror_state"))
    .toEqual(["groups"]);
  await mirror.service.stop();

  Object.assign(keycloak, { requested: [], fails: () => false });
  await mirror.service.start({ ...mirror.settings, ...keycloak.settings });
  await expect.poll(() => firstColumn(mirror, "SELECT backfill_progress FROM mirror_state")).toEqual([null]);
  expect(keycloak.requested.find((path) => /^realm\/\w+\?/.test(path))).toMatch(/^realm\/groups\?.*after=/);
  expect(await firstColumn(mirror, "SELECT count(*)::int FROM groups")).toEqual([2010]);
  expect(await mirror.cloaksync(["verify"])).toMatchObject({ code: 0 });
});

it("resumes a verification with --resume, and finds each kind of row that was edited by hand", async () => {
  const [realm, keycloak] = [await largeRealm(), await proxiedKeycloak()];
  const [organization, gone] = [await realm.createOrganization(), await realm.createOrganization()];
  await realm.createProvider();
  const mirror = await mirrorOf(realm);
  const verify = async (...flags) =>
    JSON.parse((await mirror.cloaksync(["verify", "--json", ...flags], keycloak.settings)).stdout);

  keycloak.fails = (path) => /^users\?.*after=/.test(path);
  expect(await verify("--repair")).toMatchObject({ outcome: "FAILED", checked: 1000 });
  Object.assign(keycloak, { requested: [], fails: () => false });
  expect(await verify("--repair", "--resume")).toMatchObject({ outcome: "REPAIRED", checked: 1011 });
  expect(keycloak.requested.filter((path) => path.includes("?"))).toEqual([expect.stringMatching(/^users\?.*after=/)]);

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
