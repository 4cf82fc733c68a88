// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { expect, it } from "vitest";
import { serveAccountsRealm } from "../harness/accounts-realm.ts";
import { expectMirrored, mirrored } from "../harness/api.ts";
import { backUpKeycloak, postgres, untilRecovered } from "../harness/backup.ts";
import { realms } from "../harness/keycloak.ts";
import { metric } from "../harness/pending-changes.ts";
import { registration } from "../harness/people.ts";
import { createPerson } from "../harness/sign-in.ts";
import { publishRecord } from "../harness/sso.ts";
import { keycloakSql, unique } from "../harness/stack.ts";

// When many users or tenants vanish from Keycloak without an event, the service pauses their deletion from the mirror
// until they come back or an operator confirms it. See docs/guides/operators/resume-paused-deletions.md.
const CONFIRM_MASS_DELETION = ["verify", "--repair", "--allow-mass-deletion"];
const reason = "Because";

const untilPushed = ({ mirror }) => expect.poll(() => mirror.sql("SELECT FROM open_wishes")).toEqual([]);
const deletionEvents = async ({ mirror }) =>
  (await mirror.sql("SELECT type FROM events WHERE type ~ '(user|tenant|membership).deleted'")).map(({ type }) => type);

async function verifyDomain({ call, path }, domain) {
  const claim = await call("POST", `${path}/domains`, { domain });
  await publishRecord(claim.record);
  await call("POST", `${path}/domains/${claim.id}/verify`, {});
}

async function createAgencyOwner(site, ...domains) {
  const account = await createPerson({}, site.realm);
  const call = site.as(account);
  const body = { ...registration, workspaceName: unique("Studio ") };
  const { user, activeTenant: tenant } = await call("POST", "/auth/agency-registration", body);
  const owner = { ...user, call, tenant, path: `/tenants/${tenant.id}` };
  for (const domain of domains) await verifyDomain(owner, domain);
  await untilPushed(site);
  return owner;
}

const verifiedDomains = async ({ mirror }, { tenant }) =>
  (await mirror.sql("SELECT name FROM domains WHERE tenant_id = $1 AND verified_at IS NOT NULL", tenant.id)).map(
    ({ name }) => name,
  );

/**
 * Deletes the realm and creates it again from its definition: same name and clients, but new ids and none of the test's
 * users.
 */
async function recreateRealm({ realm }) {
  await realms.delete(`/${realm.realm}`);
  await realms.post("", realm.definition);
  realm.account.forgetToken();
}

/** Deletes organizations directly in Keycloak's database, so that Keycloak fires no event. */
async function deleteOrganizationsSilently({ realm }, aliases) {
  await keycloakSql(
    `WITH lost AS (DELETE FROM org WHERE realm_id = $1 AND alias = ANY ($2) RETURNING id, group_id),
       domains AS (DELETE FROM org_domain WHERE org_id IN (SELECT id FROM lost)),
       members AS (DELETE FROM user_group_membership WHERE group_id IN (SELECT group_id FROM lost)),
       attributes AS (DELETE FROM group_attribute WHERE group_id IN (SELECT group_id FROM lost))
     DELETE FROM keycloak_group WHERE id IN (SELECT group_id FROM lost)`,
    (await realm.get("")).id,
    aliases,
  );
  for (const cache of ["realm", "user"]) await realm.post(`/clear-${cache}-cache`);
}

it.skipIf(!postgres)(
  "deletes nothing when the realm is recreated, and gets all users and their roles back after a restore",
  { timeout: 300_000 },
  async () => {
    const site = await serveAccountsRealm();
    const { realm, mirror, staff } = site;
    const domain = `${unique()}.test`;
    const owner = await createAgencyOwner(site, domain);
    const reactivated = await expectMirrored((await realm.createUser()).id, {}, mirror.api);
    await staff("POST", `/users/${reactivated.id}/suspend`, { reason });
    await untilPushed(site);
    const backup = await backUpKeycloak();
    await staff("POST", `/users/${reactivated.id}/reactivate`, { reason });
    await staff("PUT", `/users/${reactivated.id}/roles/coach`, { reason });
    await untilPushed(site);

    await recreateRealm(site);
    const sameAlias = await realm.createOrganization({ alias: owner.tenant.slug });
    const stranger = await realm.createUser();
    await realm.post(`/organizations/${sameAlias.id}/members`, stranger.id);
    const { memberships } = await expectMirrored(stranger.id, { memberships: [{ role: "MEMBER" }] }, mirror.api);
    expect(await deletionEvents(site)).toEqual([]);
    expect(memberships[0].tenantId).not.toBe(owner.tenant.id);
    await expectMirrored(owner.keycloakId, { status: "ACTIVE", enabled: false }, mirror.api);
    await expect.poll(() => metric("deletions_paused", mirror.url)).toBe(1);
    expect((await mirror.cloaksync(["doctor"])).stdout).toMatch(
      /failed +Deletions: .*new id.*\n.*--allow-mass-deletion/,
    );
    expect(await mirror.cloaksync(["verify", "--repair"])).toMatchObject({ code: 4 });
    expect([await deletionEvents(site), await verifiedDomains(site, owner)]).toEqual([[], [domain]]);

    await backup.restore();
    realm.account.forgetToken();
    await untilRecovered(mirror);
    expect(await owner.call("GET", "/auth/me")).toMatchObject({
      user: { id: owner.id, memberships: [{ tenantId: owner.tenant.id, slug: owner.tenant.slug, role: "OWNER" }] },
    });
    expect(await owner.call("GET", owner.path)).toMatchObject({ status: "ACTIVE" });
    expect(await metric("deletions_paused", mirror.url)).toBe(0);
    expect(await mirrored(reactivated.keycloakId, mirror.api)).toMatchObject({
      enabled: true,
      realmRoles: expect.arrayContaining(["coach"]),
    });
    expect(await mirrored(stranger.id, mirror.api)).toMatchObject({ status: "DELETED" });
    expect(await mirror.cloaksync(["verify"])).toMatchObject({ code: 0 });
  },
);

it.skipIf(!postgres)(
  "pauses a scan that would delete many tenants, and restores the roles and domains of a tenant that comes back",
  { timeout: 300_000 },
  async () => {
    const site = await serveAccountsRealm();
    const { realm, mirror, staff } = site;
    const [kept, lost] = [`${unique()}.test`, `${unique()}.test`];
    const [owner, rival, erased] = [
      await createAgencyOwner(site, kept, lost),
      await createAgencyOwner(site),
      await createAgencyOwner(site),
    ];
    const others = [];
    while (others.length < 8) others.push(await realm.createOrganization());
    const deletedUser = await realm.createUser();
    await expectMirrored(deletedUser.id, {}, mirror.api);
    const backup = await backUpKeycloak();

    await deleteOrganizationsSilently(site, [owner.tenant.slug, others[0].alias]);
    // Make the service re-read the owner from Keycloak before any scan of the whole realm notices that their tenant is
    // missing. They must still be its owner after the backup is restored.
    await realm.updateUser(owner.keycloakId, { lastName: "Renamed" });
    await expectMirrored(owner.keycloakId, { lastName: "Renamed" }, mirror.api);
    expect(await mirror.cloaksync(["verify", "--repair"])).toMatchObject({
      code: 4,
      stdout: expect.stringContaining("2 of 11 tenants"),
    });
    await expect.poll(() => owner.call("GET", owner.path).catch(({ body }) => body.code)).toBe("TENANT_INACTIVE");
    expect((await staff("GET", "/operations")).deletionsPaused).toContain("2 of 11 tenants");
    expect(await deletionEvents(site)).toEqual([]);

    await realm.delete(`/users/${deletedUser.id}`);
    await realm.delete(`/organizations/${others[1].id}`);
    await staff("DELETE", `/users/${erased.id}`, { reason, now: true });
    await expectMirrored(deletedUser.id, { status: "DELETED" }, mirror.api);
    const deletedTenants = async () =>
      (await mirror.sql("SELECT slug FROM tenants WHERE deleted_at IS NOT NULL")).map(({ slug }) => slug).sort();
    await expect.poll(deletedTenants).toEqual([erased.tenant.id, others[1].alias]);
    // A scan starts a pause only if the mirror has at least ten tenants, and now it has nine. The pause that has
    // already started must continue anyway.
    expect(await mirror.cloaksync(["verify", "--repair"])).toMatchObject({
      code: 4,
      stdout: expect.stringContaining("2 of 9 tenants"),
    });

    expect(await mirror.cloaksync(CONFIRM_MASS_DELETION)).toMatchObject({ code: 0 });
    expect(await deletedTenants()).toContain(owner.tenant.slug);
    expect((await staff("GET", "/operations")).deletionsPaused).toBeNull();
    await verifyDomain(rival, lost);

    await backup.restore();
    await untilRecovered(mirror);
    expect(await mirrored(owner.keycloakId, mirror.api)).toMatchObject({
      memberships: [{ tenantId: owner.tenant.id, role: "OWNER" }],
    });
    await untilPushed(site);
    expect([await verifiedDomains(site, owner), await verifiedDomains(site, rival)]).toEqual([[kept], [lost]]);
    const inKeycloak = async ({ tenant }) =>
      (await realm.get(`/organizations?search=${tenant.slug}&exact=true`)).flatMap(({ domains }) => domains);
    expect([await inKeycloak(owner), await inKeycloak(rival)]).toMatchObject([[{ name: kept }], [{ name: lost }]]);
    expect(await deletedTenants()).toEqual([erased.tenant.id]);
  },
);

it("reapplies revocations to deleted users who are imported again from an older export", {
  timeout: 300_000,
}, async () => {
  const site = await serveAccountsRealm();
  const { realm, mirror, staff } = site;
  await realm.post("/identity-provider/instances", { alias: "partner", providerId: "github", config: {} });
  const linkTo = (subject) => [{ identityProvider: "partner", userId: subject, userName: subject }];
  const linked = async () =>
    expectMirrored((await realm.createUser({ federatedIdentities: linkTo(unique()) })).id, {}, mirror.api);
  const [suspended, unlinked, relinked] = [await linked(), await linked(), await linked()];
  const linksOf = ({ keycloakId }) => realm.get(`/users/${keycloakId}/federated-identity`);
  const exportOf = async (user) => ({
    ...(await realm.get(`/users/${user.keycloakId}`)),
    federatedIdentities: await linksOf(user),
  });
  const unlink = ({ id }) => staff("DELETE", `/users/${id}/identities/partner`, { reason, confirm: true });
  await unlink(relinked);
  await realm.link(relinked.keycloakId, "partner", "newer");
  await expectMirrored(relinked.keycloakId, { identities: [{ subject: "newer" }] }, mirror.api);
  const users = await Promise.all([suspended, unlinked, relinked].map(exportOf));
  await staff("POST", `/users/${suspended.id}/suspend`, { reason });
  await unlink(unlinked);
  await untilPushed(site);
  for (const { id } of users) await realm.delete(`/users/${id}`);
  for (const { id } of users) await expectMirrored(id, { status: "DELETED" }, mirror.api);

  await realm.post("/partialImport", { users });
  await expectMirrored(suspended.keycloakId, { status: "SUSPENDED", enabled: false }, mirror.api);
  await untilRecovered(mirror);
  await untilPushed(site);
  expect(await realm.get(`/users/${suspended.keycloakId}`)).toMatchObject({ enabled: false });
  expect([await linksOf(unlinked), await linksOf(relinked)]).toMatchObject([[], [{ userId: "newer" }]]);
});
