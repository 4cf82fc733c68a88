import { beforeAll, expect, it } from "vitest";
import { api, apiAs, expectMirrored } from "../harness/api.ts";
import { addBackend } from "../harness/config.ts";
import { admin } from "../harness/keycloak.ts";
import { linkIn, mailsTo, mailTo } from "../harness/mail.ts";
import { auditOf, memberOf, newcomer, refusal, registered, session, staff } from "../harness/people.ts";
import { refuseWrites, sql, stack, startSpare, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const ROLES =
  "tenants:create,invitations:write,memberships:write,plans:write,users:suspend,metadata:write,sessions:read";
const fixture = {};

beforeAll(async () => {
  [fixture.billing, fixture.crm, fixture.support] = await Promise.all([
    addBackend(ROLES),
    addBackend(ROLES),
    staff("support"),
  ]);
});

it("creates a tenant, invites its owner, and sets its plan, under the backend's name", async () => {
  const { billing, support } = fixture;
  const [tenant, person] = [
    (await billing.post("/backend/tenants", { name: "Globex", type: "agency" })).body,
    await newcomer(),
  ];
  expect(
    (await billing.post(`/backend/tenants/${tenant.id}/invitations`, { email: person.email, role: "OWNER" })).status,
  ).toBe(201);
  const token = linkIn(await mailTo(person.email, /invited/)).split("#")[1];
  expect((await person.post("/invitations/accept", { token })).body.organizations).toMatchObject([
    { id: tenant.id, role: "OWNER" },
  ]);
  expect((await billing.patch(`/backend/tenants/${tenant.id}/plan`, { plan: "pro" })).body).toMatchObject({
    plan: "pro",
    quotaTier: "basic",
  });
  expect((await billing.patch(`/backend/tenants/${tenant.id}/plan`, { status: "SUSPENDED" })).status).toBe(400);

  const { data } = (await support.get(`/audit?actor=${billing.clientId}`)).body;
  const actorId = `backend:${billing.clientId}`;
  expect(data).toMatchObject(
    ["tenant.updated", "invitation.sent", "tenant.created"].map((action) => ({ action, actorId })),
  );
});

it("changes and ends a membership, and keeps the last owner", async () => {
  const owner = await registered("agency");
  const { id } = await memberOf(owner);
  const members = `/backend/tenants/${owner.tenant.id}/members`;
  expect((await fixture.crm.patch(`${members}/${id}`, { role: "CLIENT" })).body.role).toBe("CLIENT");
  expect((await api.get(`/users/${id}`)).body.realmRoles).toContain("client");
  expect(await fixture.crm.delete(`${members}/${owner.id}`)).toMatchObject(refusal(409, "LAST_OWNER"));
  const removing = fixture.crm.withKey(unique());
  for (const expected of [204, 204]) expect((await removing.delete(`${members}/${id}`)).status).toBe(expected);
  expect((await fixture.crm.patch(`${members}/${id}`, { role: "ADMIN" })).status).toBe(404);
});

it("suspends a user, and lifts only its own suspension", async () => {
  const [{ billing, crm }, person, reason] = [fixture, await newcomer(), "Unpaid"];
  expect((await billing.post(`/backend/users/${person.id}/suspend`, { reason })).body.status).toBe("SUSPENDED");
  expect(await person.get("/auth/me")).toMatchObject(refusal(403, "USER_SUSPENDED"));
  expect(await crm.post(`/backend/users/${person.id}/reactivate`, { reason })).toMatchObject(
    refusal(409, "SUSPENDED_BY_OTHERS"),
  );
  expect((await billing.post(`/backend/users/${person.id}/reactivate`, { reason })).body.status).toBe("ACTIVE");
  expect(await auditOf(person.id)).toContainEqual(
    expect.objectContaining({ action: "user.suspended", actor_id: `backend:${billing.clientId}` }),
  );
});

it("cannot lift a suspension that another caller has also requested, and gets only the status back", async () => {
  const [{ billing, crm, support }, reason] = [fixture, "Unpaid"];
  for (const second of [
    (id) => support.post(`/users/${id}/suspend`, { reason }),
    (id) => crm.post(`/backend/users/${id}/suspend`, { reason }),
  ]) {
    const { id } = await newcomer();
    expect((await billing.post(`/backend/users/${id}/suspend`, { reason })).body).toEqual({ id, status: "SUSPENDED" });
    expect((await second(id)).status).toBe(200);
    expect(await billing.post(`/backend/users/${id}/reactivate`, { reason })).toMatchObject(
      refusal(409, "SUSPENDED_BY_OTHERS"),
    );
  }
});

it("cannot touch staff or service accounts", async () => {
  const [{ billing, crm, support }, owner] = [fixture, await registered("agency")];
  const robot = await expectMirrored(
    (await admin.get(`/users?username=service-account-${crm.clientId}&exact=true`))[0].id,
  );
  const tenant = `/backend/tenants/${owner.tenant.id}`;
  const responses = [await billing.post(`${tenant}/invitations`, { email: support.email })];
  for (const { id } of [support, robot]) {
    responses.push(
      await billing.post(`/backend/users/${id}/suspend`, { reason: "No" }),
      await billing.patch(`/backend/users/${id}/metadata`, { a: 1 }),
      await billing.patch(`${tenant}/members/${id}`, { role: "OWNER" }),
      await billing.delete(`${tenant}/members/${id}`),
      await billing.post("/backend/tenants", { name: "Theirs", ownerId: id }),
    );
  }
  expect(responses.map(({ status }) => status)).toEqual(Array(11).fill(403));
});

it("stores metadata per backend and outside Keycloak, includes it in the export, and deletes it on erasure", async () => {
  const [{ billing, crm }, person] = [fixture, await registered("coach")];
  for (const path of [`/backend/users/${person.id}/metadata`, `/backend/tenants/${person.tenant.id}/metadata`]) {
    await billing.patch(path, { customer: "cus_1", trial: true });
    await crm.patch(path, { customer: { score: 7 } });
    expect((await billing.patch(path, { trial: null })).body).toEqual({ customer: "cus_1" });
    expect((await crm.get(path)).body).toEqual({ customer: { score: 7 } });
    expect((await crm.patch(path, { long: "x".repeat(16_000) })).status).toBe(400);
  }
  expect(JSON.stringify(await admin.get(`/users/${person.keycloakId}`))).not.toContain("cus_1");
  expect(JSON.stringify((await person.get("/me/export")).body.metadata)).toContain("cus_1");
  await (await staff("admin")).delete(`/users/${person.id}`, { reason: "Asked", now: true });
  expect(
    await sql(
      "SELECT data FROM user_metadata WHERE user_id = $1 UNION ALL SELECT data FROM tenant_metadata WHERE tenant_id = $2",
      person.id,
      person.tenant.id,
    ),
  ).toEqual([]);
});

it("applies a change once per backend and idempotency key, across instances", ALONE, async () => {
  await startSpare("second-service");
  const [{ billing, crm }, key, name] = [fixture, unique(), unique("Once ")];
  const at = (url) => apiAs(() => billing.account.token(), { url, headers: { "idempotency-key": key } });
  const urls = [stack.service.url, stack.spares.serviceUrl];
  const responses = await Promise.all(
    [0, 1, 2, 3, 4, 5].map((n) =>
      at(urls[n % 2]).post("/backend/tenants", n % 3 ? { name, type: "agency" } : { type: "agency", name }),
    ),
  );
  expect(new Set(responses.map(({ status, body }) => `${status} ${body.id}`))).toEqual(
    new Set([`201 ${responses[0].body.id}`]),
  );
  expect(responses.filter(({ headers }) => headers.has("idempotent-replayed"))).toHaveLength(5);
  expect(await billing.withKey(key).post("/backend/tenants", { name: "Other" })).toMatchObject(
    refusal(422, "IDEMPOTENCY_KEY_REUSED"),
  );
  expect((await crm.withKey(key).post("/backend/tenants", { name, type: "agency" })).body.id).not.toBe(
    responses[0].body.id,
  );
  expect((await billing.withKey("x".repeat(256)).post("/backend/tenants", { name })).status).toBe(400);
});

it("rolls a change back when its idempotency record cannot be stored", ALONE, async () => {
  const [owner, email, client] = [
    await registered("agency"),
    `${unique()}@example.test`,
    fixture.crm.withKey(unique()),
  ];
  const invite = () => client.post(`/backend/tenants/${owner.tenant.id}/invitations`, { email });
  const allow = await refuseWrites(sql, "kept_answers", "true");
  expect((await invite()).status).toBe(500);
  expect(await sql("SELECT FROM invitations WHERE email = $1", email)).toEqual([]);
  await allow();
  expect([(await invite()).status, (await invite()).status]).toEqual([201, 201]);
  await mailTo(email);
  expect(await mailsTo(email)).toHaveLength(1);
});

it("reads the last sign-in and the live sessions with their push tokens, which an API key does not get", async () => {
  const person = await registered("agency");
  const other = await session(person);
  await person.post("/auth/sessions/current/heartbeat", { pushTokenId: "push-1" });
  await other.post("/auth/logout");
  expect((await fixture.crm.get(`/users/${person.id}/sessions`)).body.data).toMatchObject([
    { id: person.sessionId, pushTokenId: "push-1" },
  ]);
  await expectMirrored(person.keycloakId, { lastSignInAt: expect.stringMatching(/^20/) });
  const key = apiAs(
    (await person.post(`/tenants/${person.tenant.id}/api-keys`, { name: "Key", scopes: ["users:read"] })).body.secret,
  );
  expect((await key.get(`/users/${person.id}`)).body).toMatchObject({ id: person.id, lastSignInAt: null });
});
