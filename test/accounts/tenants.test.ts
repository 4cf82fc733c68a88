import { expect, it } from "vitest";
import { apiAs, expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { dump } from "../harness/dump.ts";
import { admin } from "../harness/keycloak.ts";
import { mailTo } from "../harness/mail.ts";
import {
  eventTypesOf,
  memberOf,
  newcomer,
  organizationOf,
  refusal,
  registered,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { eventually, sql, unique } from "../harness/stack.ts";

it("creates a tenant, and lets its owner change everything but its slug, type and parent", async () => {
  const [owner, slug] = [await registered("agency"), unique("shop-")];
  const create = (fields) => owner.post("/tenants", { name: "Shop", type: "business", slug, ...fields });
  expect(Object.keys((await create({})).body.errors)).toEqual(["parentId"]);
  expect((await create({ parentId: (await registered("agency")).tenant.id })).status).toBe(404);
  const { status, body } = await create({ parentId: owner.tenant.id });
  expect({ status, body }).toMatchObject({
    status: 201,
    body: { slug, status: "ACTIVE", plan: "free", parentId: owner.tenant.id },
  });
  expect(await create({ parentId: owner.tenant.id })).toMatchObject(refusal(409, "SLUG_TAKEN"));

  const path = `/tenants/${body.id}`;
  expect(Object.keys((await owner.patch(path, { slug: "x", type: "agency", parentId: null })).body.errors)).toEqual([
    "slug",
    "type",
    "parentId",
  ]);
  expect((await owner.patch(path, { name: "Store", settings: { opens: 9 } })).body).toMatchObject({
    name: "Store",
    settings: { opens: 9, timezone: "UTC" },
  });
  expect((await admin.get(`/organizations/${await organizationOf(body.id)}`)).attributes["cloaksync.name"]).toEqual([
    "Store",
  ]);
  expect(await eventTypesOf(body.id)).toEqual([
    "auth.tenant.created.v1",
    "auth.membership.created.v1",
    "auth.tenant.updated.v1",
  ]);
});

it("lets only staff change a tenant's plan, quota tier and suspension", async () => {
  const [owner, support] = [await registered("agency"), await staff("support")];
  const path = `/tenants/${owner.tenant.id}`;
  for (const change of [{ plan: "pro" }, { quotaTier: "unlimited" }, { status: "SUSPENDED" }])
    expect((await owner.patch(path, change)).status).toBe(403);
  expect((await (await staff("manager")).patch(path, { plan: "pro" })).status).toBe(404);
  expect((await owner.get("/auth/me")).body.featureFlags).toMatchObject({ advancedReports: false, messaging: true });
  await support.patch(path, { plan: "pro", quotaTier: "standard" });
  expect((await owner.get("/auth/me")).body).toMatchObject({
    activeTenant: { quotaTier: "standard" },
    featureFlags: { advancedReports: true },
  });

  await support.patch(path, { status: "SUSPENDED" });
  const byHeader = apiAs(owner.tokens.access_token, { headers: { "x-tenant-id": owner.tenant.id } });
  for (const response of [
    owner.get(path),
    owner.patch(path, { status: "ACTIVE" }),
    owner.get("/tenants/current"),
    byHeader.get("/auth/me"),
  ]) {
    expect(await response).toMatchObject(refusal(403, "TENANT_INACTIVE"));
  }
  expect((await admin.get(`/organizations/${await organizationOf(owner.tenant.id)}`)).enabled).toBe(false);
  await support.patch(path, { status: "ACTIVE" });
  expect((await owner.get(path)).status).toBe(200);
  expect((await admin.get(`/organizations/${await organizationOf(owner.tenant.id)}`)).enabled).toBe(true);
});

it("lets nobody grant a role above their own, and applies a role only in its own tenant", async () => {
  const [owner, otherOwner] = [await registered("agency"), await registered("agency")];
  const [tenantAdmin, member] = [await memberOf(owner, "ADMIN"), await memberOf(owner)];
  const memberPath = (person, tenant = owner.tenant) => `/tenants/${tenant.id}/members/${person.id}`;
  expect((await member.get(`/tenants/${owner.tenant.id}/members`)).body.data.map(({ role }) => role)).toEqual([
    "OWNER",
    "ADMIN",
    "MEMBER",
  ]);

  for (const response of [
    tenantAdmin.patch(memberPath(member), { role: "OWNER" }),
    tenantAdmin.patch(memberPath(owner), { role: "MEMBER" }),
    tenantAdmin.delete(memberPath(owner)),
    member.patch(memberPath(member), { role: "ADMIN" }),
  ]) {
    expect(await response).toMatchObject(refusal(403, "FORBIDDEN"));
  }
  await admin.post(`/organizations/${await organizationOf(otherOwner.tenant.id)}/members`, tenantAdmin.keycloakId);
  await expectMirrored(tenantAdmin.keycloakId, { memberships: [{ role: "ADMIN" }, { role: "MEMBER" }] });
  expect((await tenantAdmin.delete(memberPath(otherOwner, otherOwner.tenant))).status).toBe(403);

  expect((await tenantAdmin.patch(memberPath(member), { role: "CLIENT" })).body.role).toBe("CLIENT");
  expect((await member.get(`/tenants/${owner.tenant.id}/members`)).status).toBe(403);
  expect((await tenantAdmin.delete(memberPath(member))).status).toBe(204);
  expect((await member.get(`/tenants/${owner.tenant.id}`)).status).toBe(404);
  await untilPushed(member.id);
  expect(await admin.get(`/organizations/members/${member.keycloakId}/organizations`)).toEqual([]);
});

it("lets staff appoint an owner other than themselves for an organization created in Keycloak", async () => {
  const [support, person, { id, alias }] = [await staff("support"), await newcomer(), await admin.createOrganization()];
  const tenantId = await eventually(async () => (await sql("SELECT id FROM tenants WHERE slug = $1", alias))[0].id);
  const appoint = (user, body) => support.patch(`/tenants/${tenantId}/members/${user.id}`, body);
  const owner = { role: "OWNER", reason: "Ticket 12" };
  expect(await appoint(person, { role: "OWNER" })).toMatchObject(refusal(400, "INVALID_INPUT"));
  expect(await appoint(person, { ...owner, role: "ADMIN" })).toMatchObject(refusal(404, "NOT_FOUND"));
  for (const ineligible of [support, await staff("manager")])
    expect(await appoint(ineligible, owner)).toMatchObject(refusal(403, "FORBIDDEN"));

  expect(await appoint(person, owner)).toMatchObject({ status: 200, body: { userId: person.id, role: "OWNER" } });
  await untilPushed(person.id);
  expect(await admin.get(`/organizations/${id}/members`)).toMatchObject([{ id: person.keycloakId }]);
  expect((await mailTo(person.email, /change to your account/)).text).toContain(`owner in ${alias}`);
  const trail = (await person.get(`/tenants/${tenantId}/audit`)).body.data;
  expect(trail).toContainEqual(expect.objectContaining({ action: "member.added", actorId: support.id }));
  expect(JSON.stringify(trail)).not.toContain(owner.reason);
  expect(await appoint(person, { ...owner, role: "MEMBER" })).toMatchObject(refusal(409, "LAST_OWNER"));
});

it("does not let staff who are a tenant's admin make themselves its owner", async () => {
  const [owner, support] = [await registered("agency"), await staff("support")];
  const path = `/tenants/${owner.tenant.id}/members/${support.id}`;
  await admin.post(`/organizations/${await organizationOf(owner.tenant.id)}/members`, support.keycloakId);
  await expect.poll(async () => (await owner.patch(path, { role: "ADMIN" })).status).toBe(200);
  for (const body of [{ role: "OWNER" }, { role: "OWNER", reason: "Mine" }])
    expect(await support.patch(path, body)).toMatchObject(refusal(403, "FORBIDDEN"));
});

it("keeps at least one owner, even when two owners leave concurrently", async () => {
  const first = await registered("agency");
  const leave = (person) => person.post(`/tenants/${first.tenant.id}/leave`);
  expect(await leave(first)).toMatchObject(refusal(409, "LAST_OWNER"));
  const responses = await Promise.all([first, await memberOf(first, "OWNER")].map(leave));
  expect(responses.map(({ status }) => status).sort()).toEqual([204, 409]);
});

it("sends an invitation link that works once, only for the invited email, until it expires", async () => {
  const [owner, invitee] = [await registered("agency", { workspaceName: "<b>Bold</b> & Co" }), await newcomer()];
  const path = `/tenants/${owner.tenant.id}/invitations`;
  expect((await (await memberOf(owner, "ADMIN")).post(path, { email: invitee.email, role: "OWNER" })).status).toBe(403);
  const invite = async (nth) => {
    await owner.post(path, { email: invitee.email.toUpperCase(), role: "ADMIN" });
    const { text, html } = await mailTo(invitee.email, /invited/, nth);
    expect(html).not.toContain("<b>");
    return { token: /invitation#(\S+)/.exec(text)[1] };
  };

  const expired = await invite(1);
  await sql("UPDATE invitations SET expires_at = now() WHERE tenant_id = $1", owner.tenant.id);
  expect(await invitee.post("/invitations/accept", expired)).toMatchObject(refusal(410, "INVITATION_INVALID"));

  const link = await invite(2);
  expect(await dump(sql)).not.toContain(link.token);
  expect(await (await newcomer()).post("/invitations/accept", link)).toMatchObject(
    refusal(403, "INVITATION_EMAIL_MISMATCH"),
  );
  expect((await invitee.post("/invitations/accept", link)).body.activeTenant).toMatchObject({
    id: owner.tenant.id,
    role: "ADMIN",
  });
  expect((await invitee.post("/invitations/accept", link)).status).toBe(410);
  expect((await owner.get(path)).body.data).toEqual([]);
});

it.each([
  ["suspended", "status = 'SUSPENDED'"],
  ["disabled", "enabled = false"],
])("rejects the invitations and setup links of a user who is %s", async (_, change) => {
  const [owner, invitee] = [await registered("agency"), await newcomer()];
  await owner.post(`/tenants/${owner.tenant.id}/invitations`, { email: invitee.email, role: "OWNER" });
  const token = /invitation#(\S+)/.exec((await mailTo(invitee.email, /invited/)).text)[1];
  const link = apiAs((await owner.post(`/tenants/${owner.tenant.id}/setup-links`)).body.url.split("#")[1]);
  await untilPushed(owner.id);
  await untilCaughtUp();
  expect((await link.get(`/tenants/${owner.tenant.id}`)).status).toBe(200);

  await sql(`UPDATE users SET ${change} WHERE id = $1`, owner.id);
  expect(await invitee.post("/invitations/accept", { token })).toMatchObject(refusal(410, "INVITATION_INVALID"));
  expect((await link.get(`/tenants/${owner.tenant.id}`)).status).toBe(401);
});

it.each([
  [{ note: "a\0b" }, "settings.note"],
  [{ list: [{ "\ud800": 1 }] }, "settings.list.0"],
])("names the field in %j that the database cannot store", async (settings, field) => {
  const owner = await registered("agency");
  expect((await owner.patch(`/tenants/${owner.tenant.id}`, { settings })).body).toMatchObject({
    status: 400,
    errors: { [field]: ["Must not contain NUL or broken characters"] },
  });
});
