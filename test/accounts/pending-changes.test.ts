// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { beforeAll, expect, it, onTestFinished } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { readDescription } from "../../dev/stack/description.ts";
import { apiAs, expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { restartService } from "../harness/config.ts";
import { admin } from "../harness/keycloak.ts";
import { mailsTo, mailTo } from "../harness/mail.ts";
import { metric, refuseBracketsInNames, whilePushIsBlocked } from "../harness/pending-changes.ts";
import {
  auditOf,
  eventsOf,
  memberOf,
  newcomer,
  organizationOf,
  refusal,
  registered,
  registration,
  runJob,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { failingProxy } from "../harness/proxy.ts";
import { company, publishRecord, untilJobsAreDone } from "../harness/sso.ts";
import { controlPart, keycloakSql, logOf, refuseWrites, sql, stack, takeDown, unique } from "../harness/stack.ts";

// The API commits a change to our database as a pending change, and a job (the "push") then applies it to Keycloak.
// These tests cover what happens when Keycloak rejects the change, is unavailable, or is changed by an admin meanwhile.
const reason = "Asked for";
const actors = {};

beforeAll(async () => {
  actors.admin = await staff("admin");
});

const inKeycloak = ({ keycloakId }) => admin.get(`/users/${keycloakId}`);
const refusalEventsOf = async (id) =>
  (await eventsOf(id)).filter(({ type }) => type === "auth.change.refused.v1").map(({ data }) => data);

async function agency() {
  const owner = await registered("agency");
  await untilPushed(owner.id);
  const [id, path] = [await organizationOf(owner.tenant.id), `/tenants/${owner.tenant.id}`];
  const organization = () => admin.get(`/organizations/${id}`);
  async function claim(domain = `${unique("corp")}.test`) {
    const { body } = await owner.post(`${path}/domains`, { domain });
    await publishRecord(body.record);
    return { domain, verify: () => owner.post(`${path}/domains/${body.id}/verify`) };
  }
  return { owner, id, path, organization, claim };
}

it("rejects a name that the realm's user profile would reject, with a message for the field", async () => {
  const person = await newcomer();
  await refuseBracketsInNames();
  const { status, body } = await person.patch("/me/profile", { firstName: "Bob (work)", lastName: "Fine", bio: "Hi" });
  expect([status, body.errors]).toEqual([400, { firstName: [expect.stringMatching(/invalid character/i)] }]);
  expect((await person.get("/me/profile")).body).toMatchObject({ firstName: "Pat", lastName: "Doe", bio: null });
});

it("undoes a name that Keycloak rejects later, mails the user, and applies their other changes", async () => {
  const [person, before] = [await newcomer(), await metric("pending_changes_undone")];
  await whilePushIsBlocked(person.id, async () => {
    await person.patch("/me/profile", { firstName: "Bob (work)", lastName: "Fine" });
    expect((await person.delete("/me")).status).toBe(202);
    await refuseBracketsInNames();
  });
  await expect.poll(() => inKeycloak(person)).toMatchObject({ enabled: false, firstName: "Pat", lastName: "Fine" });
  await untilPushed(person.id);
  await expectMirrored(person.keycloakId, { enabled: false, firstName: "Pat", lastName: "Fine" });
  expect(await refusalEventsOf(person.id)).toEqual([{ field: "firstName", undone: true }]);
  expect(await auditOf(person.id)).toContainEqual(expect.objectContaining({ action: "change.undone" }));
  expect((await mailTo(person.email, /could not be made/)).text).toMatch(/first name.*invalid character/is);
  expect(await metric("pending_changes_undone")).toBe(before + 1);
  expect(await metric("wishes_given_up"), "the released name of the metric").toBe(before + 1);
});

it("suspends, reactivates and renames a user whose stored profile is no longer valid in Keycloak", async () => {
  const person = await newcomer({ lastName: "Doe (old)" });
  await refuseBracketsInNames();
  expect((await person.patch("/me/profile", { firstName: "Robin" })).status).toBe(200);
  await actors.admin.post(`/users/${person.id}/suspend`, { reason });
  await expect.poll(() => inKeycloak(person)).toMatchObject({ enabled: false, firstName: "Robin" });
  await actors.admin.post(`/users/${person.id}/reactivate`, { reason });
  await expect.poll(() => inKeycloak(person)).toMatchObject({ enabled: true, lastName: "Doe (old)" });
  expect(await refusalEventsOf(person.id)).toEqual([]);
});

it("never undoes a suspension that Keycloak rejects, but enforces it, alerts staff and retries", async () => {
  const [person, before] = [await newcomer(), await metric("pending_changes_stuck")];
  const allow = await refuseWrites(keycloakSql, "user_entity", `id = '${person.keycloakId}' AND NOT enabled`);
  await actors.admin.post(`/users/${person.id}/suspend`, { reason });
  await expect.poll(() => metric("pending_changes_stuck")).toBe(before + 1);
  await admin.updateUser(person.keycloakId, { firstName: "Later" });
  await expectMirrored(person.keycloakId, { firstName: "Later", enabled: false, status: "SUSPENDED" });
  await mailTo(actors.admin.email, /not reached the sign-in service/);

  // Remove the push job, as if it had used up its attempts. The scheduled retry must still apply the suspension.
  await sql("SELECT remove_job($1)", `push-user:${person.id}`);
  await allow();
  await runJob("retry-wishes");
  await expect.poll(() => inKeycloak(person)).toMatchObject({ enabled: false });
  await expect.poll(() => metric("pending_changes_stuck")).toBe(before);
  expect(await refusalEventsOf(person.id)).toEqual([{ field: "enabled", undone: false }]);
});

it("undoes a role grant that Keycloak rejects, and mails the admin who granted it", async () => {
  const [person, granter] = [await newcomer(), await staff("admin")];
  await refuseWrites(keycloakSql, "user_role_mapping", `user_id = '${person.keycloakId}'`);
  expect((await granter.put(`/users/${person.id}/roles/coach`, { reason })).body.realmRoles).toContain("coach");
  await untilPushed(person.id);
  await expectMirrored(person.keycloakId, { realmRoles: expect.not.arrayContaining(["coach"]) });
  expect((await mailTo(granter.email, /could not be made/)).text).toContain("the role coach");
});

it("drops an unsent mail about a rejected change when the user whom it names is erased", async () => {
  const person = await newcomer();
  const unsent = () => sql("SELECT last_error FROM _private_jobs WHERE payload->>'aboutId' = $1", person.id);
  await refuseWrites(keycloakSql, "user_role_mapping", `user_id = '${person.keycloakId}'`);
  await takeDown("kill", "mail");
  await actors.admin.put(`/users/${person.id}/roles/coach`, { reason });
  await expect.poll(unsent).toEqual([{ last_error: expect.any(String) }]);
  expect((await actors.admin.delete(`/users/${person.id}`, { reason, now: true })).status).toBe(202);
  await expect.poll(unsent).toEqual([]);
});

it("finishes a pending change that a Keycloak admin reverses right after it was applied", async () => {
  const [person, coach] = [await newcomer(), await admin.get("/roles/coach")];
  const grants = `/users/${person.keycloakId}/role-mappings/realm`;
  await withClient(stack.databaseUrl, async (client) => {
    await whilePushIsBlocked(person.id, async () => {
      await actors.admin.put(`/users/${person.id}/roles/coach`, { reason });
      await client.query("SELECT pg_advisory_lock(lock_key($1))", [`user:${person.keycloakId}`]);
    });
    // This connection holds the advisory lock that the service takes to refresh a user (re-read them from Keycloak).
    // Wait until two refreshes are blocked on it: one by the push job, which has just granted the role in Keycloak, and
    // one caused by Keycloak's event for that grant.
    await expect
      .poll(() => sql("SELECT FROM pg_stat_activity WHERE $1 = ANY (pg_blocking_pids(pid))", client.processID))
      .toHaveLength(2);
    await admin.delete(grants, [coach]);
  });
  await untilPushed(person.id);
});

it("creates an organization whose first creation was rolled back but stayed in Keycloak's cache", async () => {
  const [person, slug] = [await newcomer(), unique("gym")];
  const allow = () => keycloakSql(`DROP FUNCTION IF EXISTS ${slug} CASCADE`);
  onTestFinished(allow);
  await keycloakSql(`CREATE FUNCTION ${slug}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'Lost'; END $$;
    CREATE CONSTRAINT TRIGGER ${slug} AFTER INSERT ON org INITIALLY DEFERRED
      FOR EACH ROW WHEN (NEW.alias = '${slug}') EXECUTE FUNCTION ${slug}()`);
  const { body } = await person.post("/auth/coach-registration", { ...registration, workspaceName: slug });
  await expect
    .poll(() =>
      sql("SELECT FROM jobs WHERE key = $1 AND last_error IS NOT NULL", `push-tenant:${body.activeTenant.id}`),
    )
    .toHaveLength(1);
  await allow();
  expect(await admin.get(`/organizations/${await organizationOf(body.activeTenant.id)}`)).toMatchObject({
    alias: slug,
  });
  await untilPushed(person.id);
});

it("keeps retrying while Keycloak denies the service account a permission", async () => {
  const { owner, path, organization } = await agency();
  const { id } = await admin.get(`/clients/${await admin.clientUuid("cloaksync-service")}/service-account-user`);
  const grants = `/users/${id}/role-mappings/clients/${await admin.clientUuid("realm-management")}`;
  const requiredRoles = (await admin.get(grants)).filter(({ name }) => name === "manage-organizations");
  onTestFinished(() => admin.post(grants, requiredRoles));
  await admin.delete(grants, requiredRoles);
  await owner.patch(path, { name: "Patient" });
  await expect
    .poll(() => sql("SELECT last_error FROM jobs WHERE key = $1", `push-tenant:${owner.tenant.id}`))
    .toEqual([{ last_error: expect.stringContaining("403") }]);
  await admin.post(grants, requiredRoles);
  await expect.poll(async () => (await organization()).attributes["cloaksync.name"]).toEqual(["Patient"]);
  expect(await refusalEventsOf(owner.tenant.id)).toEqual([]);
});

it("keeps retrying while Keycloak's database rejects all writes, although Keycloak responds with 400", async () => {
  const person = await newcomer();
  const allows = await Promise.all(
    ["user_entity", "user_role_mapping"].map((table) => refuseWrites(keycloakSql, table, "true")),
  );
  await actors.admin.put(`/users/${person.id}/roles/coach`, { reason });
  await expect
    .poll(() => sql("SELECT last_error FROM jobs WHERE key = $1", `push-user:${person.id}`))
    .toEqual([{ last_error: expect.stringContaining("cannot write") }]);
  for (const allow of allows) await allow();
  await untilPushed(person.id);
  await expectMirrored(person.keycloakId, { realmRoles: expect.arrayContaining(["coach"]) });
  expect(await refusalEventsOf(person.id)).toEqual([]);
});

it("survives a database crash during a running job, and then applies the pending change", async () => {
  const [person, { pid }] = [await newcomer(), readDescription().service];
  // Let running refreshes (re-reads from Keycloak) finish before freezing Keycloak. One that was caught by the freeze
  // would keep holding its advisory lock on the user, and the suspension would have to wait until it timed out.
  await untilCaughtUp();
  await expect
    .poll(() => sql("SELECT FROM jobs WHERE task_identifier = 'refresh-sessions' AND last_error IS NULL"))
    .toEqual([]);
  await takeDown("freeze", "keycloak");
  await actors.admin.post(`/users/${person.id}/suspend`, { reason });
  await expect
    .poll(() => sql("SELECT FROM jobs WHERE key = $1 AND locked_at IS NOT NULL", `push-user:${person.id}`))
    .toHaveLength(1);
  await takeDown("kill", "database");
  const logged = logOf("service").length;
  await controlPart("thaw", "keycloak");
  await expect.poll(() => logOf("service").slice(logged)).toContain("a job failed");
  await controlPart("start", "database");
  await expect.poll(() => inKeycloak(person), { timeout: 60_000 }).toMatchObject({ enabled: false });
  expect(readDescription().service.pid).toBe(pid);
});

it("disables a provider whose configuration Keycloak would reject, while its tenant has a stuck change", async () => {
  const { id, owner, base, path, alias, domain, activate } = await company();
  await activate();
  await untilJobsAreDone(id);
  await sql("UPDATE tenant_providers SET name = 'Refused' WHERE alias = $1", alias);
  await refuseWrites(keycloakSql, "identity_provider", "provider_display_name = 'Refused'");
  const referencingTable = unique("holder_");
  onTestFinished(() => keycloakSql(`DROP TABLE ${referencingTable}`).then(() => runJob("retry-wishes")));
  await keycloakSql(`CREATE UNIQUE INDEX IF NOT EXISTS org_domain_by_id ON org_domain (id);
    CREATE TABLE ${referencingTable} (id varchar(36) REFERENCES org_domain (id));
    INSERT INTO ${referencingTable} SELECT id FROM org_domain WHERE name = '${domain}'`);
  const [claim] = (await owner.get(`${base}/domains`)).body.data;
  expect((await owner.delete(`${base}/domains/${claim.id}`)).status).toBe(503);

  expect((await owner.post(`${path}/disable`)).status).toBe(200);
  expect(await admin.get(`/identity-provider/instances/${alias}`)).toMatchObject({ enabled: false });
});

it("does not re-enable a provider that a Keycloak admin disabled when its certificates are renewed", async () => {
  const { id, alias, activate } = await company("saml");
  await activate();
  await untilJobsAreDone(id);
  const providerPath = `/identity-provider/instances/${alias}`;
  await admin.put(providerPath, { ...(await admin.get(providerPath)), enabled: false, displayName: "Stale" });
  await sql(
    "SELECT add_job('push-provider', json_build_object('providerId', id)) FROM tenant_providers WHERE alias = $1",
    alias,
  );
  await expect.poll(() => admin.get(providerPath)).toMatchObject({ displayName: "Company", enabled: false });
});

it("rejects a domain that another Keycloak organization has, without naming that organization", async () => {
  const { owner, path, organization, claim } = await agency();
  const { domain, verify } = await claim();
  const { alias } = await admin.createOrganization({ domains: [{ name: domain }] });
  const response = await verify();
  expect(response).toMatchObject(refusal(409, "DOMAIN_TAKEN"));
  expect(response.body.detail).not.toContain(alias);
  expect((await owner.get(`${path}/domains`)).body.data).toMatchObject([{ verifiedAt: null }]);
  await actors.admin.patch(path, { status: "SUSPENDED" });
  await expect.poll(organization).toMatchObject({ enabled: false });
});

it("undoes a pending domain that is taken meanwhile, and still applies the tenant's other changes", async () => {
  const { owner, path, organization, claim } = await agency();
  const [lost, kept] = [await claim(), await claim()];
  const verified = async () => (await owner.get(`${path}/domains`)).body.data.filter((each) => each.verifiedAt);
  const responses = await whilePushIsBlocked(owner.tenant.id, async () => {
    const responses = [lost.verify(), kept.verify()];
    await expect.poll(verified).toHaveLength(2);
    await admin.createOrganization({ domains: [{ name: lost.domain }] });
    await actors.admin.patch(path, { status: "SUSPENDED" });
    return responses;
  });
  await expect.poll(organization).toMatchObject({ enabled: false, domains: [{ name: kept.domain }] });
  expect(await Promise.all(responses)).toMatchObject([refusal(409, "DOMAIN_TAKEN"), { status: 200 }]);
  expect(await refusalEventsOf(owner.tenant.id)).toEqual([{ field: "domains", undone: true }]);
  expect((await mailTo(owner.email, /could not be made/)).text).toContain(lost.domain);
});

it("does not re-enable an organization that a Keycloak admin disables while a rename is pending", async () => {
  const { owner, id, path, organization } = await agency();
  const status = async () => (await actors.admin.get(path)).body.status;
  await whilePushIsBlocked(owner.tenant.id, async () => {
    await owner.patch(path, { name: "Renamed" });
    await admin.put(`/organizations/${id}`, { ...(await organization()), enabled: false, description: "Theirs" });
    await expect.poll(status).toBe("SUSPENDED");
  });
  await actors.admin.patch(path, { plan: "pro" });
  await organizationOf(owner.tenant.id);
  expect(await organization()).toMatchObject({
    enabled: false,
    description: "Theirs",
    attributes: { "cloaksync.name": ["Renamed"] },
  });

  await admin.put(`/organizations/${id}`, { ...(await organization()), enabled: true });
  await expect.poll(status).toBe("ACTIVE");
});

it("gives concurrent registrations with the same name a separate organization each", async () => {
  const [people, workspaceName] = [await Promise.all([newcomer(), newcomer(), newcomer(), newcomer()]), unique("Gym ")];
  const responses = await Promise.all(
    people.map((person) => person.post("/auth/coach-registration", { ...registration, workspaceName })),
  );
  const organizations = await Promise.all(responses.map(({ body }) => organizationOf(body.activeTenant.id)));
  expect(new Set(organizations).size).toBe(4);
});

it.each(["alias", "name"])("does not take over another organization whose %s equals the slug", async (field) => {
  const [person, slug, other] = [await newcomer(), unique("gym"), unique("other")];
  // The other organization gets the slug directly in Keycloak's database, so the mirror does not know that the slug is
  // taken. This simulates a change whose message has not arrived yet.
  const otherOrganization = await admin.createOrganization({ alias: other, name: other });
  await expect.poll(() => sql("SELECT FROM tenants WHERE slug = $1", other)).toHaveLength(1);
  await keycloakSql(`UPDATE org SET ${field} = $1 WHERE id = $2`, slug, otherOrganization.id);

  const { body } = await person.post("/auth/coach-registration", { ...registration, workspaceName: slug });
  const organizationId = await organizationOf(body.activeTenant.id);
  await untilPushed(person.id);
  expect(organizationId).not.toBe(otherOrganization.id);
  const joined = await admin.get(`/organizations/members/${person.keycloakId}/organizations`);
  expect(joined).toMatchObject([{ id: organizationId }]);
  await expectMirrored(person.keycloakId, {
    memberships: [{ tenantId: body.activeTenant.id, slug: joined[0].alias, role: "OWNER" }],
  });
});

it("reverts a provider to a draft when Keycloak rejects its activation", async () => {
  const { owner, base, path, alias, test } = await company();
  await test();
  await refuseWrites(keycloakSql, "identity_provider", `provider_alias = '${alias}'`);
  expect(await owner.post(`${path}/activate`)).toMatchObject(refusal(409, "CHANGE_REFUSED"));
  expect((await owner.get(path)).body).toMatchObject({ status: "draft" });
  expect((await owner.get(`${base}/sso-policy`)).body).toMatchObject({ defaultProviderId: "keycloak" });
  expect(await refusalEventsOf(owner.tenant.id)).toEqual([{ field: "provider", undone: true }]);
  expect(await mailsTo(owner.email, /not reached/)).toEqual([]);
});

it.each([
  ["its owner, while it has a child", async ({ owner }) => registered("business", { tenantId: owner.tenant.id })],
  [
    "a plain member, whose owner was deleted in Keycloak",
    async ({ owner }) => {
      const last = await memberOf(owner);
      await admin.delete(`/users/${owner.keycloakId}`);
      await expectMirrored(owner.keycloakId, { status: "DELETED" });
      return { last };
    },
  ],
])(
  "deletes the API keys, setup links and invitations of a tenant whose last member is erased: %s",
  async (_, prepare) => {
    const { owner, path } = await agency();
    const key = apiAs((await owner.post(`${path}/api-keys`, { name: "Ours", scopes: ["users:read"] })).body.secret);
    await owner.post(`${path}/invitations`, { email: `${unique()}@example.test`, role: "ADMIN" });
    await owner.post(`${path}/setup-links`);
    const remaining = () =>
      sql(
        "SELECT id FROM invitations WHERE tenant_id = $1 UNION SELECT id FROM setup_links WHERE tenant_id = $1",
        owner.tenant.id,
      );
    const { last = owner } = await prepare({ owner });
    expect([(await key.get("/users")).status, (await remaining()).length]).toEqual([200, 2]);

    expect((await actors.admin.delete(`/users/${last.id}`, { reason, now: true })).status).toBe(202);
    expect([(await key.get("/users")).status, await remaining()]).toEqual([401, []]);
  },
);

it("reads a user from Keycloak twice per change: once to confirm it, and once for its event", async () => {
  const [person, reads] = [await newcomer(), []];
  const KEYCLOAK_URL = await failingProxy(
    stack.keycloak.url,
    (path) => void (path.endsWith("users/lookup") && reads.push(path)),
  );
  onTestFinished(() => restartService());
  await restartService({ KEYCLOAK_URL, KEYCLOAK_PUBLIC_URL: stack.keycloak.url });
  await untilCaughtUp();
  for (const change of [
    () => person.patch("/me/profile", { firstName: "Once" }),
    () => actors.admin.post(`/users/${person.id}/suspend`, { reason }),
  ]) {
    reads.length = 0;
    expect((await change()).status).toBeLessThan(300);
    await untilPushed(person.id);
    // A new group's message is queued behind the change's event and causes no user read. So once the group is mirrored,
    // the change's event has been handled.
    const group = await admin.createGroup();
    await expect.poll(() => sql("SELECT FROM groups WHERE id = $1", group.id)).toHaveLength(1);
    await expect.poll(() => reads.length).toBeGreaterThan(1);
    expect(reads).toHaveLength(2);
  }
  expect(await inKeycloak(person)).toMatchObject({ firstName: "Once", enabled: false });
});
