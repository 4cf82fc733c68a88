import { expect, it } from "vitest";
import { authorize } from "../../dev/client/authorization.ts";
import { api, apiAs, expectMirrored } from "../harness/api.ts";
import { browserApp } from "../harness/browser-app.ts";
import { admin, issuer } from "../harness/keycloak.ts";
import { problemOf } from "../harness/pages.ts";
import {
  eventTypesOf,
  invite,
  memberOf,
  newcomer,
  organizationOf,
  refusal,
  registered,
  registration,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { afterPassword, newVisitor } from "../harness/sign-in.ts";
import { activeCompany } from "../harness/sso.ts";
import { sql, unique } from "../harness/stack.ts";

const CLIENTS_APP = { clientId: "client-mobile", redirectUri: "com.example.client:/callback" };

async function inClientsApp(person) {
  const authorization = authorize(issuer, CLIENTS_APP);
  const visitor = await (await newVisitor().open(authorization.url)).enterPassword(person);
  return apiAs((await authorization.redeem(visitor.url)).access_token);
}

const registerWith = (person, { tenant }) =>
  person.post("/auth/client-registration", { ...registration, tenantId: tenant.slug });
const remove = (owner, { id }) => owner.delete(`/tenants/${owner.tenant.id}/members/${id}`);
const accept = async (person, owner, role) =>
  person.post("/invitations/accept", { token: await invite(owner, person.email, role) });
const rolesOf = async ({ id }) => (await api.get(`/users/${id}`)).body.realmRoles;
const grantsOf = async ({ keycloakId }) =>
  (await admin.get(`/users/${keycloakId}/role-mappings/realm`)).map(({ name }) => name);

it("takes a client back who left an agency and registers there again", async () => {
  const agency = await registered("agency");
  const client = await registered("client", { tenantId: agency.tenant.id });
  await client.post(`/tenants/${agency.tenant.id}/leave`);
  const { body } = await registerWith(client, agency);
  expect(body).toMatchObject({ organizations: [{ id: agency.tenant.id, role: "CLIENT" }] });
  expect(body.roles).toContain("client");
});

it("gives a new workspace to a coach who has handed theirs over and left", async () => {
  const coach = await registered("coach");
  await memberOf(coach, "OWNER");
  await coach.post(`/tenants/${coach.tenant.id}/leave`);
  const { body } = await coach.post("/auth/coach-registration", registration);
  expect(body.organizations).toMatchObject([{ type: "workspace", role: "OWNER" }]);
  expect(body.organizations[0].id).not.toBe(coach.tenant.id);
});

it("lets an invited client into the clients' app, until their last agency has removed them", async () => {
  const [first, second, client] = [await registered("agency"), await registered("agency"), await newcomer()];
  const app = await inClientsApp(client);
  expect(await app.get("/auth/verify")).toMatchObject(refusal(403, "APP_MISMATCH"));
  for (const agency of [first, second]) await accept(client, agency, "CLIENT");
  expect((await app.get("/auth/verify")).status).toBe(200);
  await expect.poll(() => grantsOf(client)).toContain("client");

  await remove(first, client);
  expect((await app.get("/auth/verify")).status).toBe(200);
  await remove(second, client);
  expect(await app.get("/auth/verify")).toMatchObject(refusal(403, "APP_MISMATCH"));
  await expect.poll(() => grantsOf(client)).not.toContain("client");
});

it("takes the role of a registered client who is removed, and needs an invitation for their return", async () => {
  const agency = await registered("agency");
  const client = await registered("client", { tenantId: agency.tenant.id });
  const app = await inClientsApp(client);
  await remove(agency, client);
  expect(await app.get("/auth/verify")).toMatchObject(refusal(403, "APP_MISMATCH"));
  expect(await registerWith(client, agency)).toMatchObject(refusal(403, "INVITATION_REQUIRED"));

  await accept(client, agency, "CLIENT");
  expect((await app.get("/auth/verify")).status).toBe(200);
  await client.post(`/tenants/${agency.tenant.id}/leave`);
  expect((await registerWith(client, agency)).status).toBe(200);
});

it("leaves a role that somebody else gave", async () => {
  const [agency, early, chief] = [await registered("agency"), await newcomer(), await staff("admin")];
  await admin.post(`/users/${early.keycloakId}/role-mappings/realm`, [await admin.get("/roles/client")]);
  await expectMirrored(early.keycloakId, { realmRoles: expect.arrayContaining(["client"]) });
  await registerWith(early, agency);
  const late = await registered("client", { tenantId: agency.tenant.id });
  await chief.put(`/users/${late.id}/roles/client`, { reason: "Keeps the app" });
  for (const client of [early, late]) {
    await remove(agency, client);
    expect(await rolesOf(client)).toContain("client");
  }
});

it("follows a removal that an admin makes in Keycloak, and the deletion of the organization", async () => {
  const agency = await registered("agency");
  const [removed, orphaned] = [await newcomer(), await newcomer()];
  for (const client of [removed, orphaned]) await registerWith(client, agency).then(() => untilPushed(client.id));
  const organization = `/organizations/${await organizationOf(agency.tenant.id)}`;

  await admin.delete(`${organization}/members/${removed.keycloakId}`);
  await expect.poll(() => rolesOf(removed)).not.toContain("client");
  // The membership's end can reach the mirror a moment before the event that says who ended it.
  await expect.poll(() => sql("SELECT FROM removals WHERE user_id = $1", removed.id)).toHaveLength(1);
  expect(await registerWith(removed, agency)).toMatchObject(refusal(403, "INVITATION_REQUIRED"));
  await admin.delete(organization);
  await expect.poll(() => rolesOf(orphaned)).not.toContain("client");
});

it("holds the rule for people who come through a provider, and keeps one out who was removed", async () => {
  const { owner, domain, signInAs } = await activeCompany("oidc", { mapping: { roles: { customers: "CLIENT" } } });
  const typed = { subject: unique(), email: `erin@${domain}`, groups: "customers" };
  const erin = await signInAs(typed);
  const { user } = (await erin.get("/auth/me")).body;
  await expect.poll(() => rolesOf(user)).toContain("client");

  await remove(owner, user);
  await untilPushed(user.id);
  expect(problemOf((await signInAs(typed)).visitor)).toBe("notAMember");
  expect(await admin.get(`/organizations/members/${user.keycloakId}/organizations`)).toEqual([]);

  const invited = await signInAs(typed, { invitation: "true" });
  expect((await accept({ ...invited, email: typed.email }, owner, "CLIENT")).status).toBe(200);
  await untilPushed(user.id);
  expect((await signInAs(typed)).visitor.arrived).toBe(true);
});

it("lets only the members of the right type of tenant into an app that names types", async () => {
  const enter = async (person) =>
    apiAs(
      (await (await browserApp(person, { app: "agency-web", returnTo: "https://agency.example.com/" })).refresh()).body
        .accessToken,
    );
  const [coach, agency] = [await registered("coach"), await registered("agency")];
  const app = await enter(coach);
  expect(await app.get("/auth/verify")).toMatchObject(refusal(403, "APP_MISMATCH"));
  await accept(coach, agency, "MEMBER");
  await coach.post("/auth/switch-tenant", { tenantId: coach.tenant.id });
  expect((await (await enter(coach)).get("/auth/verify")).body.tenant.id).toBe(agency.tenant.id);
});

it("signs a business's owner in on the page of their agency, and into their business", async () => {
  const agency = await registered("agency");
  const owner = await registered("business", { tenantId: agency.tenant.id });
  const other = (await owner.post("/tenants", { name: "Other" })).body;
  await owner.post("/auth/switch-tenant", { tenantId: other.id });
  await Promise.all([untilPushed(owner.id), organizationOf(owner.tenant.id), organizationOf(agency.tenant.id)]);

  const browser = await browserApp(owner, { tenant: agency.tenant.slug });
  expect(browser.visitor.arrived).toBe(true);
  const { accessToken } = (await browser.refresh()).body;
  expect((await apiAs(accessToken).get("/tenants/current")).body.id).toBe(owner.tenant.id);
  expect(problemOf(await afterPassword(await newcomer(), { tenant: agency.tenant.slug }))).toBe("notAMember");
});

it.each(["staff", "Keycloak"])("stops an agency's businesses while it is suspended by %s", async (by) => {
  const [agency, support] = [await registered("agency"), await staff("support")];
  const [running, closed] = [
    await registered("business", { tenantId: agency.tenant.id }),
    await registered("business", { tenantId: agency.tenant.id }),
  ];
  await support.patch(`/tenants/${closed.tenant.id}`, { status: "SUSPENDED" });
  const key = apiAs(
    (await running.post(`/tenants/${running.tenant.id}/api-keys`, { name: "Key", scopes: ["sms:send"] })).body.secret,
  );
  const organization = `/organizations/${await organizationOf(agency.tenant.id)}`;
  await organizationOf(running.tenant.id);
  const setActive = async (enabled) =>
    by === "staff"
      ? support.patch(`/tenants/${agency.tenant.id}`, { status: enabled ? "ACTIVE" : "SUSPENDED" })
      : admin.put(organization, { ...(await admin.get(organization)), enabled });
  expect((await running.get("/auth/verify")).status).toBe(200);
  const eventsBefore = (await eventTypesOf(running.tenant.id)).length;

  await setActive(false);
  await expect.poll(() => running.get("/auth/verify")).toMatchObject(refusal(403, "TENANT_INACTIVE"));
  expect(await key.get("/auth/verify")).toMatchObject(refusal(403, "TENANT_INACTIVE"));
  expect((await api.get(`/tenants/${running.tenant.id}`)).body).toMatchObject({
    status: "SUSPENDED",
    suspendedWithParent: true,
  });
  expect(await sql("SELECT status FROM cloaksync_v1.tenants WHERE id = $1", running.tenant.id)).toEqual([
    { status: "SUSPENDED" },
  ]);
  expect((await eventTypesOf(running.tenant.id)).slice(eventsBefore)).toContain("auth.tenant.updated.v1");
  await organizationOf(agency.tenant.id);
  expect(problemOf(await newVisitor().open(authorize(issuer, CLIENTS_APP, { tenant: running.tenant.slug }).url))).toBe(
    "tenantInactive",
  );
  expect(await support.patch(`/tenants/${running.tenant.id}`, { status: "ACTIVE" })).toMatchObject(
    refusal(409, "PARENT_SUSPENDED"),
  );

  await setActive(true);
  await expect.poll(async () => (await running.get("/auth/verify")).status).toBe(200);
  expect((await agency.get(`/tenants/${agency.tenant.id}/children`)).body.data).toMatchObject([
    { id: running.tenant.id, status: "ACTIVE" },
    { id: closed.tenant.id, status: "SUSPENDED" },
  ]);
});

it("keeps a role that staff have revoked away from somebody who then joins something else", async () => {
  const [coach, owner, chief] = [await registered("coach"), await registered("agency"), await staff("admin")];
  expect((await chief.delete(`/users/${coach.id}/roles/coach`, { reason: "Misconduct" })).status).toBe(200);
  const token = await invite(owner, coach.email, "MEMBER");
  expect((await coach.post("/invitations/accept", { token })).status).toBe(200);
  expect((await coach.post("/auth/member-registration", registration)).status).toBeLessThan(300);
  expect((await api.get(`/users/${coach.id}`)).body.realmRoles).not.toContain("coach");
});

it("takes the same invitation several times at once", async () => {
  const [owner, email] = [await registered("agency"), `${unique()}@example.test`];
  const answers = await Promise.all(
    [1, 2, 3].map(() => owner.post(`/tenants/${owner.tenant.id}/invitations`, { email })),
  );
  expect(answers.map(({ status }) => status)).toEqual([201, 201, 201]);
});
