import { expect, it } from "vitest";
import { apiAs, expectMirrored } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { mailsTo, mailTo } from "../harness/mail.ts";
import {
  actionsOf,
  eventTypesOf,
  newcomer,
  organizationOf,
  refusal,
  registered,
  registration,
  session,
  staff,
  terms,
  untilPushed,
} from "../harness/people.ts";
import { cloaksync } from "../harness/service.ts";
import { createPerson, signIn } from "../harness/sign-in.ts";
import { controlPart, refuseWrites, sql, takeDown, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const MOBILE = { client_id: "client-mobile", redirect_uri: "com.example.client:/callback" };

it("does not register a user who has only signed in", async () => {
  const { body } = await (await newcomer()).get("/auth/me");
  expect(body).toMatchObject({
    onboardingStatus: "NOT_REGISTERED",
    profile: null,
    organizations: [],
    activeTenant: null,
    pendingTerms: terms,
  });
});

it("creates one workspace for twenty concurrent registrations, and applies it to Keycloak", async () => {
  const coach = await newcomer();
  await expect.poll(async () => (await coach.get("/auth/me")).body.user.lastSignInAt).not.toBeNull();
  const workspaceName = unique("Zoë's Gym ");
  const responses = await Promise.all(
    Array.from({ length: 20 }, () => coach.post("/auth/coach-registration", { ...registration, workspaceName })),
  );
  const [{ body }] = responses;
  expect(body).toMatchObject({
    roles: expect.arrayContaining(["coach"]),
    profile: { displayName: "Pat Doe", timezone: "Europe/Madrid", locale: "en" },
    organizations: [{ type: "workspace", name: workspaceName, role: "OWNER" }],
    activeTenant: { slug: expect.stringMatching(/^zoes-gym-/), plan: "free" },
    onboardingStatus: "IN_PROGRESS",
    pendingTerms: null,
  });
  for (const response of [...responses, await coach.get("/auth/me")]) expect(response.body).toEqual(body);

  await untilPushed(coach.id);
  const { id, slug } = body.activeTenant;
  expect(await admin.get(`/organizations/${await organizationOf(id)}`)).toMatchObject({
    alias: slug,
    name: slug,
    attributes: { "cloaksync.name": [workspaceName] },
  });
  expect(await admin.get(`/organizations/${await organizationOf(id)}/members`)).toMatchObject([
    { id: coach.keycloakId, membershipType: "UNMANAGED" },
  ]);
  expect((await admin.get(`/users/${coach.keycloakId}/role-mappings/realm`)).map(({ name }) => name)).toContain(
    "coach",
  );
  await expect
    .poll(() => sql("SELECT settings FROM tenants WHERE id = $1", id))
    .toEqual([{ settings: { timezone: "UTC" } }]);
  await mailTo(coach.email, /Welcome/);
  expect(await mailsTo(coach.email, /Welcome/)).toHaveLength(1);

  expect((await coach.get("/auth/me")).body.user).toEqual(body.user);
  const types = await eventTypesOf(coach.id);
  for (const type of ["user.registered", "role.assigned", "membership.created", "terms.accepted", "profile.updated"]) {
    expect(
      types.filter((each) => each === `auth.${type}.v1`),
      type,
    ).toHaveLength(type === "role.assigned" ? 2 : 1);
  }
  expect(await actionsOf(coach.id)).toContain("registration.coach");
});

it("creates nothing when the transaction's last write fails", ALONE, async () => {
  const [person, workspaceName] = [await newcomer(), unique("Doomed")];
  await refuseWrites(sql, "audit_records", `action = 'registration.agency' AND user_id = '${person.id}'`);
  expect((await person.post("/auth/agency-registration", { ...registration, workspaceName })).status).toBe(500);
  expect((await person.get("/auth/me")).body).toMatchObject({ profile: null, organizations: [], pendingTerms: terms });
  expect(await sql("SELECT FROM tenants WHERE name = $1", workspaceName)).toEqual([]);
});

it("gives different slugs to tenants with the same name", async () => {
  const workspaceName = unique("同じ Name ");
  const both = await Promise.all([registered("agency", { workspaceName }), registered("agency", { workspaceName })]);
  expect(new Set(both.map(({ tenant }) => tenant.slug)).size).toBe(2);
});

it("registers a business under an agency, and a client with several agencies", async () => {
  const [first, second] = [await registered("agency"), await registered("agency")];
  const business = await registered("business", { tenantId: first.tenant.id });
  expect((await business.get("/tenants/current")).body).toMatchObject({ type: "business", parentId: first.tenant.id });
  expect((await business.get(`/tenants/${first.tenant.id}`)).status).toBe(404);

  const client = await registered("client", { tenantId: first.tenant.id });
  const { body } = await client.post("/auth/client-registration", { ...registration, tenantId: second.tenant.id });
  expect(body.roles).toContain("client");
  expect(body.organizations).toMatchObject([first, second].map(({ tenant }) => ({ id: tenant.id, role: "CLIENT" })));
});

it("accepts an agency's slug in place of its id", async () => {
  const [{ tenant }, person] = [await registered("agency"), await newcomer()];
  const join = (tenantId) => person.post("/auth/client-registration", { ...registration, tenantId });
  expect(await join(unique("nobody"))).toMatchObject(refusal(404, "NOT_FOUND"));
  for (const name of [tenant.slug, tenant.id])
    expect((await join(name)).body.organizations).toMatchObject([{ id: tenant.id, role: "CLIENT" }]);
  expect((await actionsOf(person.id)).filter((action) => action === "registration.client")).toHaveLength(1);
});

it("rejects sign-ups to a tenant that is closed to them, inactive or not an agency", async () => {
  const [agency, coach, person] = [await registered("agency"), await registered("coach"), await newcomer()];
  const join = (tenantId) => person.post("/auth/client-registration", { ...registration, tenantId });
  expect(await join(undefined)).toMatchObject(refusal(400, "INVALID_INPUT"));
  expect(await join(coach.tenant.id)).toMatchObject(refusal(404, "NOT_FOUND"));
  await agency.patch(`/tenants/${agency.tenant.id}`, { settings: { openToSignUps: false } });
  expect(await join(agency.tenant.id)).toMatchObject(refusal(403, "SIGN_UPS_CLOSED"));
  await (await staff("support")).patch(`/tenants/${agency.tenant.id}`, {
    status: "SUSPENDED",
    settings: { openToSignUps: true },
  });
  expect(await join(agency.tenant.id)).toMatchObject(refusal(403, "TENANT_INACTIVE"));
});

it("requires a verified email or phone, and the current terms", async () => {
  const person = await newcomer();
  const register = (more = {}) => person.post("/auth/agency-registration", { ...registration, ...more });
  expect(await register({ termsVersion: "1999" })).toMatchObject(refusal(400, "TERMS_NOT_CURRENT"));
  await admin.updateUser(person.keycloakId, { emailVerified: false });
  await expectMirrored(person.keycloakId, { emailVerified: false });
  await person.patch("/me/profile", { phone: "+34 612 345 678" });
  expect(await register()).toMatchObject(refusal(403, "IDENTITY_NOT_VERIFIED"));
  await admin.updateUser(person.keycloakId, { attributes: { phoneNumberVerified: ["true"] } });
  expect((await register()).status).toBe(200);
});

it("limits an app to its own registration kinds, and to the users who may enter it", async () => {
  const [agency, account] = [await registered("agency"), await createPerson()];
  const mobile = await session(account, MOBILE);
  expect((await mobile.get("/auth/me")).status).toBe(200);
  expect(await mobile.post("/auth/coach-registration", registration)).toMatchObject(refusal(403, "APP_MISMATCH"));

  const outsider = await session(agency, MOBILE);
  expect(await outsider.get("/auth/me")).toMatchObject(refusal(403, "APP_MISMATCH"));
  expect(await actionsOf(agency.id)).toContain("request.refused");
  await outsider.post("/auth/client-registration", { ...registration, tenantId: agency.tenant.id });
  expect((await outsider.get("/auth/me")).body.organizations).toMatchObject([{ role: "OWNER" }]);
});

it("registers a user who is not in the mirror yet", ALONE, async () => {
  await takeDown("freeze", "broker");
  const account = await createPerson();
  const { access_token } = await signIn(account);
  expect(await sql("SELECT FROM users WHERE keycloak_id = $1", account.id)).toEqual([]);
  expect((await apiAs(access_token).post("/auth/coach-registration", registration)).body.organizations).toHaveLength(1);
});

it("registers a known session's user while Keycloak is down, and applies that to Keycloak later", ALONE, async () => {
  const coach = await newcomer();
  await takeDown("freeze", "service");
  const unknown = await session(await createPerson());
  await takeDown("kill", "keycloak");
  await controlPart("thaw", "service");

  expect((await coach.get("/auth/me")).status).toBe(200);
  expect(await unknown.get("/auth/me")).toMatchObject(refusal(503, "KEYCLOAK_UNAVAILABLE"));
  const { body } = await coach.post("/auth/coach-registration", registration);
  await coach.patch("/me/profile", { firstName: "Offline" });
  expect(body.roles).toContain("coach");

  // Keycloak comes back while the service is stopped, so the registration and the new name are still only in our
  // database. `verify --repair`, which copies Keycloak's state into the mirror, must not overwrite them.
  await takeDown("stop", "service");
  await controlPart("start", "keycloak");
  expect((await cloaksync(["verify", "--repair"])).code).toBe(0);
  expect(
    await sql("SELECT first_name, role FROM users JOIN memberships ON user_id = id WHERE id = $1", coach.id),
  ).toEqual([{ first_name: "Offline", role: "OWNER" }]);
  await sql("SELECT reschedule_jobs(array_agg(id), run_at => now()) FROM jobs");
  await controlPart("start", "service");

  await untilPushed(coach.id);
  expect(await admin.get(`/organizations/${await organizationOf(body.activeTenant.id)}/members`)).toMatchObject([
    { firstName: "Offline", lastName: "Doe" },
  ]);
});
