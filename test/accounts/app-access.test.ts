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

it("lets a client who left an agency register there again", async () => {
  const agency = await registered("agency");
  const client = await registered("client", { tenantId: agency.tenant.id });
  await client.post(`/tenants/${agency.tenant.id}/leave`);
  const { body } = await registerWith(client, agency);
  expect(body).toMatchObject({ organizations: [{ id: agency.tenant.id, role: "CLIENT" }] });
  expect(body.roles).toContain("client");
});

it("gives a new workspace to a coach who handed over their old workspace and left it", async () => {
  const coach = await registered("coach");
  await memberOf(coach, "OWNER");
  await coach.post(`/tenants/${coach.tenant.id}/leave`);
  const { body } = await coach.post("/auth/coach-registration", registration);
  expect(body.organizations).toMatchObject([{ type: "workspace", role: "OWNER" }]);
  expect(body.organizations[0].id).not.toBe(coach.tenant.id);
});

it("admits an invited client to the client app until their last agency removes them", async () => {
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

it("revokes the realm role of a removed client, who then needs an invitation to return", async () => {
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

it("keeps a removed client's realm role if a Keycloak admin or staff granted it", async () => {
  const [agency, grantedInKeycloak, staffAdmin] = [await registered("agency"), await newcomer(), await staff("admin")];
  await admin.post(`/users/${grantedInKeycloak.keycloakId}/role-mappings/realm`, [await admin.get("/roles/client")]);
  await expectMirrored(grantedInKeycloak.keycloakId, { realmRoles: expect.arrayContaining(["client"]) });
  await registerWith(grantedInKeycloak, agency);
  const grantedByStaff = await registered("client", { tenantId: agency.tenant.id });
  await staffAdmin.put(`/users/${grantedByStaff.id}/roles/client`, { reason: "Keeps the app" });
  for (const client of [grantedInKeycloak, grantedByStaff]) {
    await remove(agency, client);
    expect(await rolesOf(client)).toContain("client");
  }
});

it("revokes the realm role when a Keycloak admin removes the member or deletes the organization", async () => {
  const agency = await registered("agency");
  const [removed, orphaned] = [await newcomer(), await newcomer()];
  for (const client of [removed, orphaned]) await registerWith(client, agency).then(() => untilPushed(client.id));
  const organization = `/organizations/${await organizationOf(agency.tenant.id)}`;

  await admin.delete(`${organization}/members/${removed.keycloakId}`);
  await expect.poll(() => rolesOf(removed)).not.toContain("client");
  // The `removals` row is what stops the user from registering again. It is written when Keycloak's admin event
  // arrives, which can be just after the mirror has dropped the membership, so wait for it.
  await expect.poll(() => sql("SELECT FROM removals WHERE user_id = $1", removed.id)).toHaveLength(1);
  expect(await registerWith(removed, agency)).toMatchObject(refusal(403, "INVITATION_REQUIRED"));
  await admin.delete(organization);
  await expect.poll(() => rolesOf(orphaned)).not.toContain("client");
});

it("gives the realm role to users of a tenant's provider, and keeps a removed user out until invited", async () => {
  const { owner, domain, signInAs } = await activeCompany("oidc", { mapping: { roles: { customers: "CLIENT" } } });
  const providerForm = { subject: unique(), email: `erin@${domain}`, groups: "customers" };
  const erin = await signInAs(providerForm);
  const { user } = (await erin.get("/auth/me")).body;
  await expect.poll(() => rolesOf(user)).toContain("client");

  await remove(owner, user);
  await untilPushed(user.id);
  expect(problemOf((await signInAs(providerForm)).visitor)).toBe("notAMember");
  expect(await admin.get(`/organizations/members/${user.keycloakId}/organizations`)).toEqual([]);

  const invited = await signInAs(providerForm, { invitation: "true" });
  expect((await accept({ ...invited, email: providerForm.email }, owner, "CLIENT")).status).toBe(200);
  await untilPushed(user.id);
  expect((await signInAs(providerForm)).visitor.arrived).toBe(true);
});

it("admits only members of the listed tenant types to an app that has tenantTypes", async () => {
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

it("lets a business owner sign in on the parent agency's page, with the business as active tenant", async () => {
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

it.each(["staff", "Keycloak"])("suspends an agency's businesses while the agency is suspended by %s", async (by) => {
  const [agency, support] = [await registered("agency"), await staff("support")];
  const [running, alreadySuspended] = [
    await registered("business", { tenantId: agency.tenant.id }),
    await registered("business", { tenantId: agency.tenant.id }),
  ];
  await support.patch(`/tenants/${alreadySuspended.tenant.id}`, { status: "SUSPENDED" });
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
    { id: alreadySuspended.tenant.id, status: "SUSPENDED" },
  ]);
});

it("does not give back a role that staff revoked when the user joins another tenant", async () => {
  const [coach, owner, staffAdmin] = [await registered("coach"), await registered("agency"), await staff("admin")];
  expect((await staffAdmin.delete(`/users/${coach.id}/roles/coach`, { reason: "Misconduct" })).status).toBe(200);
  const token = await invite(owner, coach.email, "MEMBER");
  expect((await coach.post("/invitations/accept", { token })).status).toBe(200);
  expect((await coach.post("/auth/member-registration", registration)).status).toBeLessThan(300);
  expect((await api.get(`/users/${coach.id}`)).body.realmRoles).not.toContain("coach");
});

it("accepts several concurrent invitations to the same email", async () => {
  const [owner, email] = [await registered("agency"), `${unique()}@example.test`];
  const responses = await Promise.all(
    [1, 2, 3].map(() => owner.post(`/tenants/${owner.tenant.id}/invitations`, { email })),
  );
  expect(responses.map(({ status }) => status)).toEqual([201, 201, 201]);
});
