// @module-tag alone

import { beforeAll, expect, it, onTestFinished } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { readDescription } from "../../dev/stack/description.ts";
import { apiAs, expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { restartService } from "../harness/config.ts";
import { admin } from "../harness/keycloak.ts";
import { mailsTo, mailTo } from "../harness/mail.ts";
import { metric, refuseBracketsInNames, whileWaiting } from "../harness/pending-changes.ts";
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
import { keycloakSql, logOf, order, refuseWrites, sql, stack, takeDown, unique } from "../harness/stack.ts";

const reason = "Asked for";
const cast = {};

beforeAll(async () => {
  cast.admin = await staff("admin");
});

const inKeycloak = ({ keycloakId }) => admin.get(`/users/${keycloakId}`);
const refusedOf = async (id) =>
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

it("refuses a name that the realm's profile would, with a message for the field", async () => {
  const person = await newcomer();
  await refuseBracketsInNames();
  const { status, body } = await person.patch("/me/profile", { firstName: "Bob (work)", lastName: "Fine", bio: "Hi" });
  expect([status, body.errors]).toEqual([400, { firstName: [expect.stringMatching(/invalid character/i)] }]);
  expect((await person.get("/me/profile")).body).toMatchObject({ firstName: "Pat", lastName: "Doe", bio: null });
});

it("gives up a name that is refused later, tells the person, and carries out their other wishes", async () => {
  const [person, before] = [await newcomer(), await metric("wishes_given_up")];
  await whileWaiting(person.id, async () => {
    await person.patch("/me/profile", { firstName: "Bob (work)", lastName: "Fine" });
    expect((await person.delete("/me")).status).toBe(202);
    await refuseBracketsInNames();
  });
  await expect.poll(() => inKeycloak(person)).toMatchObject({ enabled: false, firstName: "Pat", lastName: "Fine" });
  await untilPushed(person.id);
  await expectMirrored(person.keycloakId, { enabled: false, firstName: "Pat", lastName: "Fine" });
  expect(await refusedOf(person.id)).toEqual([{ field: "firstName", undone: true }]);
  expect(await auditOf(person.id)).toContainEqual(expect.objectContaining({ action: "change.undone" }));
  expect((await mailTo(person.email, /could not be made/)).text).toMatch(/first name.*invalid character/is);
  expect(await metric("wishes_given_up")).toBe(before + 1);
});

it("suspends, reactivates and renames somebody whose stored profile Keycloak would no longer take", async () => {
  const person = await newcomer({ lastName: "Doe (old)" });
  await refuseBracketsInNames();
  expect((await person.patch("/me/profile", { firstName: "Robin" })).status).toBe(200);
  await cast.admin.post(`/users/${person.id}/suspend`, { reason });
  await expect.poll(() => inKeycloak(person)).toMatchObject({ enabled: false, firstName: "Robin" });
  await cast.admin.post(`/users/${person.id}/reactivate`, { reason });
  await expect.poll(() => inKeycloak(person)).toMatchObject({ enabled: true, lastName: "Doe (old)" });
  expect(await refusedOf(person.id)).toEqual([]);
});

it("never undoes a suspension that Keycloak refuses: it holds here, alerts, and is tried again", async () => {
  const [person, before] = [await newcomer(), await metric("wishes_stuck")];
  const allow = await refuseWrites(keycloakSql, "user_entity", `id = '${person.keycloakId}' AND NOT enabled`);
  await cast.admin.post(`/users/${person.id}/suspend`, { reason });
  await expect.poll(() => metric("wishes_stuck")).toBe(before + 1);
  await admin.updateUser(person.keycloakId, { firstName: "Later" });
  await expectMirrored(person.keycloakId, { firstName: "Later", enabled: false, status: "SUSPENDED" });
  await mailTo(cast.admin.email, /not reached the sign-in service/);

  // Also when its job has used up its attempts.
  await sql("SELECT remove_job($1)", `push-user:${person.id}`);
  await allow();
  await runJob("retry-wishes");
  await expect.poll(() => inKeycloak(person)).toMatchObject({ enabled: false });
  await expect.poll(() => metric("wishes_stuck")).toBe(before);
  expect(await refusedOf(person.id)).toEqual([{ field: "enabled", undone: false }]);
});

it("takes back a role that Keycloak will not grant, and tells the admin who gave it", async () => {
  const [person, granter] = [await newcomer(), await staff("admin")];
  await refuseWrites(keycloakSql, "user_role_mapping", `user_id = '${person.keycloakId}'`);
  expect((await granter.put(`/users/${person.id}/roles/coach`, { reason })).body.realmRoles).toContain("coach");
  await untilPushed(person.id);
  await expectMirrored(person.keycloakId, { realmRoles: expect.not.arrayContaining(["coach"]) });
  expect((await mailTo(granter.email, /could not be made/)).text).toContain("the role coach");
});

it("drops an unsent mail about a refusal when the person whom it names is erased", async () => {
  const person = await newcomer();
  const unsent = () => sql("SELECT last_error FROM _private_jobs WHERE payload->>'aboutId' = $1", person.id);
  await refuseWrites(keycloakSql, "user_role_mapping", `user_id = '${person.keycloakId}'`);
  await takeDown("kill", "mail");
  await cast.admin.put(`/users/${person.id}/roles/coach`, { reason });
  await expect.poll(unsent).toEqual([{ last_error: expect.any(String) }]);
  expect((await cast.admin.delete(`/users/${person.id}`, { reason, now: true })).status).toBe(202);
  await expect.poll(unsent).toEqual([]);
});

it("leaves no wish without a job when an admin reverses it just as it has arrived", async () => {
  const [person, coach] = [await newcomer(), await admin.get("/roles/coach")];
  const grants = `/users/${person.keycloakId}/role-mappings/realm`;
  await withClient(stack.databaseUrl, async (client) => {
    await whileWaiting(person.id, async () => {
      await cast.admin.put(`/users/${person.id}/roles/coach`, { reason });
      await client.query("SELECT pg_advisory_lock(lock_key($1))", [`user:${person.keycloakId}`]);
    });
    // Both wait for the user's lock: the push, which has seen the role arrive, and the event of that.
    await expect
      .poll(() => sql("SELECT FROM pg_stat_activity WHERE $1 = ANY (pg_blocking_pids(pid))", client.processID))
      .toHaveLength(2);
    await admin.delete(grants, [coach]);
  });
  await untilPushed(person.id);
});

it("makes an organization whose first creation was rolled back, and which Keycloak's cache has kept", async () => {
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

it("waits out a Keycloak that denies the service its rights", async () => {
  const { owner, path, organization } = await agency();
  const { id } = await admin.get(`/clients/${await admin.clientUuid("cloaksync-service")}/service-account-user`);
  const grants = `/users/${id}/role-mappings/clients/${await admin.clientUuid("realm-management")}`;
  const right = (await admin.get(grants)).filter(({ name }) => name === "manage-organizations");
  onTestFinished(() => admin.post(grants, right));
  await admin.delete(grants, right);
  await owner.patch(path, { name: "Patient" });
  await expect
    .poll(() => sql("SELECT last_error FROM jobs WHERE key = $1", `push-tenant:${owner.tenant.id}`))
    .toEqual([{ last_error: expect.stringContaining("403") }]);
  await admin.post(grants, right);
  await expect.poll(async () => (await organization()).attributes["cloaksync.name"]).toEqual(["Patient"]);
  expect(await refusedOf(owner.tenant.id)).toEqual([]);
});

it("waits out a Keycloak whose database takes no writes, although it answers 400", async () => {
  const person = await newcomer();
  const allows = await Promise.all(
    ["user_entity", "user_role_mapping"].map((table) => refuseWrites(keycloakSql, table, "true")),
  );
  await cast.admin.put(`/users/${person.id}/roles/coach`, { reason });
  await expect
    .poll(() => sql("SELECT last_error FROM jobs WHERE key = $1", `push-user:${person.id}`))
    .toEqual([{ last_error: expect.stringContaining("cannot write") }]);
  for (const allow of allows) await allow();
  await untilPushed(person.id);
  await expectMirrored(person.keycloakId, { realmRoles: expect.arrayContaining(["coach"]) });
  expect(await refusedOf(person.id)).toEqual([]);
});

it("outlives a database that dies under a running job, and then carries the wish out", async () => {
  const [person, { pid }] = [await newcomer(), readDescription().service];
  // A refresh that the freeze caught would hold the person's lock, and the suspension would wait for its timeout.
  await untilCaughtUp();
  await expect
    .poll(() => sql("SELECT FROM jobs WHERE task_identifier = 'refresh-sessions' AND last_error IS NULL"))
    .toEqual([]);
  await takeDown("freeze", "keycloak");
  await cast.admin.post(`/users/${person.id}/suspend`, { reason });
  await expect
    .poll(() => sql("SELECT FROM jobs WHERE key = $1 AND locked_at IS NOT NULL", `push-user:${person.id}`))
    .toHaveLength(1);
  await takeDown("kill", "database");
  const logged = logOf("service").length;
  await order("thaw", "keycloak");
  await expect.poll(() => logOf("service").slice(logged)).toContain("a job failed");
  await order("start", "database");
  await expect.poll(() => inKeycloak(person), { timeout: 60_000 }).toMatchObject({ enabled: false });
  expect(readDescription().service.pid).toBe(pid);
});

it("disables a provider whose configuration Keycloak would refuse, while another wish of its tenant is stuck", async () => {
  const { id, owner, base, path, alias, domain, activate } = await company();
  await activate();
  await untilJobsAreDone(id);
  await sql("UPDATE tenant_providers SET name = 'Refused' WHERE alias = $1", alias);
  await refuseWrites(keycloakSql, "identity_provider", "provider_display_name = 'Refused'");
  const holder = unique("holder_");
  onTestFinished(() => keycloakSql(`DROP TABLE ${holder}`).then(() => runJob("retry-wishes")));
  await keycloakSql(`CREATE UNIQUE INDEX IF NOT EXISTS org_domain_by_id ON org_domain (id);
    CREATE TABLE ${holder} (id varchar(36) REFERENCES org_domain (id));
    INSERT INTO ${holder} SELECT id FROM org_domain WHERE name = '${domain}'`);
  const [claim] = (await owner.get(`${base}/domains`)).body.data;
  expect((await owner.delete(`${base}/domains/${claim.id}`)).status).toBe(503);

  expect((await owner.post(`${path}/disable`)).status).toBe(200);
  expect(await admin.get(`/identity-provider/instances/${alias}`)).toMatchObject({ enabled: false });
});

it("leaves a provider disabled that an admin has disabled in Keycloak, when its certificates are renewed", async () => {
  const { id, alias, activate } = await company("saml");
  await activate();
  await untilJobsAreDone(id);
  const at = `/identity-provider/instances/${alias}`;
  await admin.put(at, { ...(await admin.get(at)), enabled: false, displayName: "Stale" });
  await sql(
    "SELECT add_job('push-provider', json_build_object('providerId', id)) FROM tenant_providers WHERE alias = $1",
    alias,
  );
  await expect.poll(() => admin.get(at)).toMatchObject({ displayName: "Company", enabled: false });
});

it("refuses a domain that an organization has in Keycloak, and does not name that one", async () => {
  const { owner, path, organization, claim } = await agency();
  const { domain, verify } = await claim();
  const { alias } = await admin.createOrganization({ domains: [{ name: domain }] });
  const answer = await verify();
  expect(answer).toMatchObject(refusal(409, "DOMAIN_TAKEN"));
  expect(answer.body.detail).not.toContain(alias);
  expect((await owner.get(`${path}/domains`)).body.data).toMatchObject([{ verifiedAt: null }]);
  await cast.admin.patch(path, { status: "SUSPENDED" });
  await expect.poll(organization).toMatchObject({ enabled: false });
});

it("gives up a domain that is taken while it waits, and still delivers the suspension and the other domain", async () => {
  const { owner, path, organization, claim } = await agency();
  const [lost, kept] = [await claim(), await claim()];
  const verified = async () => (await owner.get(`${path}/domains`)).body.data.filter((each) => each.verifiedAt);
  const answers = await whileWaiting(owner.tenant.id, async () => {
    const answers = [lost.verify(), kept.verify()];
    await expect.poll(verified).toHaveLength(2);
    await admin.createOrganization({ domains: [{ name: lost.domain }] });
    await cast.admin.patch(path, { status: "SUSPENDED" });
    return answers;
  });
  await expect.poll(organization).toMatchObject({ enabled: false, domains: [{ name: kept.domain }] });
  expect(await Promise.all(answers)).toMatchObject([refusal(409, "DOMAIN_TAKEN"), { status: 200 }]);
  expect(await refusedOf(owner.tenant.id)).toEqual([{ field: "domains", undone: true }]);
  expect((await mailTo(owner.email, /could not be made/)).text).toContain(lost.domain);
});

it("leaves an organization disabled that an admin disables while a rename waits", async () => {
  const { owner, id, path, organization } = await agency();
  const status = async () => (await cast.admin.get(path)).body.status;
  await whileWaiting(owner.tenant.id, async () => {
    await owner.patch(path, { name: "Renamed" });
    await admin.put(`/organizations/${id}`, { ...(await organization()), enabled: false, description: "Theirs" });
    await expect.poll(status).toBe("SUSPENDED");
  });
  await cast.admin.patch(path, { plan: "pro" });
  await organizationOf(owner.tenant.id);
  expect(await organization()).toMatchObject({
    enabled: false,
    description: "Theirs",
    attributes: { "cloaksync.name": ["Renamed"] },
  });

  await admin.put(`/organizations/${id}`, { ...(await organization()), enabled: true });
  await expect.poll(status).toBe("ACTIVE");
});

it("gives registrations that race with one name a slug and an organization each", async () => {
  const [people, workspaceName] = [await Promise.all([newcomer(), newcomer(), newcomer(), newcomer()]), unique("Gym ")];
  const answers = await Promise.all(
    people.map((person) => person.post("/auth/coach-registration", { ...registration, workspaceName })),
  );
  const organizations = await Promise.all(answers.map(({ body }) => organizationOf(body.activeTenant.id)));
  expect(new Set(organizations).size).toBe(4);
});

it.each(["alias", "name"])("does not take over an organization that got the slug as its %s first", async (field) => {
  const [person, slug, other] = [await newcomer(), unique("gym"), unique("other")];
  // As if its message were still on the way.
  const theirs = await admin.createOrganization({ alias: other, name: other });
  await expect.poll(() => sql("SELECT FROM tenants WHERE slug = $1", other)).toHaveLength(1);
  await keycloakSql(`UPDATE org SET ${field} = $1 WHERE id = $2`, slug, theirs.id);

  const { body } = await person.post("/auth/coach-registration", { ...registration, workspaceName: slug });
  const ours = await organizationOf(body.activeTenant.id);
  await untilPushed(person.id);
  expect(ours).not.toBe(theirs.id);
  const joined = await admin.get(`/organizations/members/${person.keycloakId}/organizations`);
  expect(joined).toMatchObject([{ id: ours }]);
  await expectMirrored(person.keycloakId, {
    memberships: [{ tenantId: body.activeTenant.id, slug: joined[0].alias, role: "OWNER" }],
  });
});

it("puts a provider back as it was when Keycloak refuses its activation", async () => {
  const { owner, base, path, alias, test } = await company();
  await test();
  await refuseWrites(keycloakSql, "identity_provider", `provider_alias = '${alias}'`);
  expect(await owner.post(`${path}/activate`)).toMatchObject(refusal(409, "CHANGE_REFUSED"));
  expect((await owner.get(path)).body).toMatchObject({ status: "draft" });
  expect((await owner.get(`${base}/sso-policy`)).body).toMatchObject({ defaultProviderId: "keycloak" });
  expect(await refusedOf(owner.tenant.id)).toEqual([{ field: "provider", undone: true }]);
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
])("takes the keys, setup links and invitations of a tenant whose last member is erased: %s", async (_, prepare) => {
  const { owner, path } = await agency();
  const key = apiAs((await owner.post(`${path}/api-keys`, { name: "Ours", scopes: ["users:read"] })).body.secret);
  await owner.post(`${path}/invitations`, { email: `${unique()}@example.test`, role: "ADMIN" });
  await owner.post(`${path}/setup-links`);
  const left = () =>
    sql(
      "SELECT id FROM invitations WHERE tenant_id = $1 UNION SELECT id FROM setup_links WHERE tenant_id = $1",
      owner.tenant.id,
    );
  const { last = owner } = await prepare({ owner });
  expect([(await key.get("/users")).status, (await left()).length]).toEqual([200, 2]);

  expect((await cast.admin.delete(`/users/${last.id}`, { reason, now: true })).status).toBe(202);
  expect([(await key.get("/users")).status, await left()]).toEqual([401, []]);
});

it("reads a user from Keycloak twice for one change: to confirm it, and for its event", async () => {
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
    () => cast.admin.post(`/users/${person.id}/suspend`, { reason }),
  ]) {
    reads.length = 0;
    expect((await change()).status).toBeLessThan(300);
    await untilPushed(person.id);
    // A new group comes through the queue behind the change's event, and costs no read of a user.
    const group = await admin.createGroup();
    await expect.poll(() => sql("SELECT FROM groups WHERE id = $1", group.id)).toHaveLength(1);
    await expect.poll(() => reads.length).toBeGreaterThan(1);
    expect(reads).toHaveLength(2);
  }
  expect(await inKeycloak(person)).toMatchObject({ firstName: "Once", enabled: false });
});
