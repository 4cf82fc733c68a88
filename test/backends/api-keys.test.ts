import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { freePort } from "../../dev/stack/ports.ts";
import { apiAs, expectMirrored } from "../harness/api.ts";
import { dump } from "../harness/dump.ts";
import { inspect } from "../harness/inspect.ts";
import { admin } from "../harness/keycloak.ts";
import { codeBlocks } from "../harness/manual.ts";
import { openAccount, press, row, see, tick, type } from "../harness/pages.ts";
import { eventTypesOf, memberOf, organizationOf, refusal, registered, staff } from "../harness/people.ts";
import { eventually, sql, stack, unique } from "../harness/stack.ts";

const NGINX = "/usr/sbin/nginx";

async function keyOf(owner, scopes, more = {}) {
  const { body } = await owner.post(`/tenants/${owner.tenant.id}/api-keys`, { name: "Ours", scopes, ...more });
  return { ...body, ...apiAs(body.secret), path: `/tenants/${owner.tenant.id}/api-keys/${body.id}` };
}

it("shows a key its own tenant's members and their events, and nothing of their other tenants", async () => {
  const [owner, other] = [await registered("agency"), await registered("agency")];
  const key = await keyOf(owner, ["users:read", "events:read"]);
  const { nextCursor } = (await key.get("/events?cursor=now")).body;
  const member = await memberOf(owner);
  await admin.post(`/organizations/${await organizationOf(other.tenant.id)}/members`, member.keycloakId);
  await admin.link(member.keycloakId, "google", unique());
  await admin.updateUser(member.keycloakId, { firstName: "New" });
  await expectMirrored(member.keycloakId, { firstName: "New", memberships: [{}, {}] });

  expect((await key.get("/users")).body.data.map(({ id }) => id)).toEqual([owner.id, member.id]);
  expect((await key.get(`/users/${member.id}`)).body).toMatchObject({
    memberships: [{ tenantId: owner.tenant.id }],
    identities: [],
  });
  expect((await key.post("/users/lookup", { ids: [member.id], emails: [other.email] })).body).toMatchObject({
    data: [{ id: member.id }],
    missing: [other.email],
  });
  for (const path of [
    `/users/${other.id}`,
    `/users/by-keycloak-id/${other.keycloakId}`,
    `/users?tenantId=${other.tenant.id}`,
    `/events?tenantId=${other.tenant.id}`,
  ])
    expect((await key.get(path)).status, path).toBe(404);
  const { data } = (await key.get(`/events?cursor=${nextCursor}&limit=1000`)).body;
  expect(data).toContainEqual(
    expect.objectContaining({ subject: member.id, data: expect.objectContaining({ fields: ["firstName"] }) }),
  );
  expect(JSON.stringify(data)).not.toMatch(new RegExp(`${other.tenant.id}|${other.id}|google|"memberships"`));
  expect((await (await keyOf(owner, ["sms:send"])).get("/users")).status).toBe(403);
});

it("issues, rotates, expires and revokes, and stores no secret", async () => {
  const owner = await registered("agency");
  expect((await owner.post(`/tenants/${owner.tenant.id}/api-keys`, { name: "Bad", scopes: ["root"] })).status).toBe(
    400,
  );
  const key = await keyOf(owner, ["sms:send"]);
  expect(key).toMatchObject({
    id: expect.stringMatching(/^key_[0-9A-Z]{26}$/),
    secret: expect.stringMatching(/^csk_[0-9a-f]{64}$/),
    lastUsedAt: null,
  });
  const rowVersion = async () =>
    (await key.get("/auth/verify")) && sql("SELECT xmin::text, last_used_at FROM api_keys WHERE id = $1", key.id);
  const afterFirstUse = await rowVersion();
  expect(afterFirstUse).toMatchObject([{ last_used_at: expect.any(Date) }]);
  expect(await rowVersion()).toEqual(afterFirstUse);

  const next = (await owner.post(`${key.path}/rotate`)).body;
  const statuses = async () => [
    (await key.get("/auth/verify")).status,
    (await apiAs(next.secret).get("/auth/verify")).status,
  ];
  expect(await statuses()).toEqual([200, 200]);
  await sql("UPDATE api_keys SET expires_at = now() - interval '1 second' WHERE id = $1", key.id);
  expect(await statuses()).toEqual([401, 200]);
  await owner.delete(key.path.replace(key.id, next.id));
  expect(await statuses()).toEqual([401, 401]);
  expect((await owner.get(`/tenants/${owner.tenant.id}/api-keys`)).body.data).toMatchObject([
    { status: "revoked" },
    { status: "expired" },
  ]);
  expect(await eventTypesOf(owner.tenant.id)).toEqual(
    expect.arrayContaining(["auth.api_key.issued.v1", "auth.api_key.revoked.v1"]),
  );
  expect(await dump(sql)).not.toContain(key.secret);
});

it("applies the session and tenant rules in /auth/verify, and gives a merged account's keys to the survivor", async () => {
  const [owner, other, support] = [await registered("coach"), await registered("agency"), await staff("support")];
  const key = await keyOf(owner, ["sms:send"]);
  expect(Object.fromEntries((await owner.get("/auth/verify")).headers)).toMatchObject({
    "x-user-id": owner.id,
    "x-tenant-id": owner.tenant.id,
    "x-tenant-role": "OWNER",
    "x-roles": expect.stringContaining("coach"),
    "x-plan": "free",
    "x-api-key-id": "",
  });
  expect(await key.get("/auth/verify?scopes=sms:send,sms:read")).toMatchObject(refusal(403, "INSUFFICIENT_SCOPE"));
  for (const token of [key.secret, owner.tokens.access_token])
    expect((await apiAs(token, { headers: { "x-tenant-id": other.tenant.id } }).get("/auth/verify")).status).toBe(403);
  for (const token of [key.secret, owner.tokens.access_token])
    expect((await apiAs(token, { headers: { "x-tenant-id": "" } }).get("/auth/verify")).status).toBe(200);
  await support.patch(`/tenants/${owner.tenant.id}`, { status: "SUSPENDED" });
  for (const caller of [key, owner])
    expect(await caller.get("/auth/verify")).toMatchObject(refusal(403, "TENANT_INACTIVE"));

  const preview = (await support.post("/merges/preview", { sourceId: owner.id, targetId: other.id })).body;
  expect(preview.moves.apiKeys).toEqual([{ id: key.id, name: "Ours" }]);
  await support.post("/merges", { previewId: preview.id, reason: "One person" });
  expect(await sql("SELECT created_by FROM api_keys WHERE id = $1", key.id)).toEqual([{ created_by: other.id }]);
  expect((await owner.get("/auth/verify")).status).toBe(401);
});

it("authenticates requests through nginx, with the documented configuration", async ({ skip }) => {
  skip(!existsSync(NGINX), "nginx is not installed");
  const [front, back, home] = [await freePort(), await freePort(), join(stack.folder, unique("nginx"))];
  const documented = codeBlocks("docs/guides/developers/protect-a-service-with-a-gateway.md", "nginx")[0]
    .replace("http://127.0.0.1:3000", stack.service.url)
    .replace(":4000", `:${back}`);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join("");
  mkdirSync(home);
  writeFileSync(
    join(home, "nginx.conf"),
    `daemon off; master_process off; pid pid; error_log log; events {}
    http { access_log off; ${temporary} server { listen 127.0.0.1:${front}; ${documented} }
    server { listen 127.0.0.1:${back}; return 200 "$http_x_tenant_id $http_x_quota_tier"; } }`,
  );
  const nginx = spawn(NGINX, ["-p", home, "-c", "nginx.conf", "-e", "log"]);
  onTestFinished(async () => void (nginx.kill() && (await once(nginx, "exit"))));

  const owner = await registered("agency");
  const send = (token) =>
    fetch(`http://127.0.0.1:${front}/sms`, {
      method: "POST",
      body: "Hello",
      headers: { authorization: `Bearer ${token}`, "x-quota-tier": "unlimited" },
    });
  await eventually(async () => expect((await send("nonsense")).status).toBe(401));
  expect((await send((await keyOf(owner, ["sms:read"])).secret)).status).toBe(403);
  expect(await (await send((await keyOf(owner, ["sms:send"])).secret)).text()).toBe(`${owner.tenant.id} basic`);
});

it("makes, rotates and revokes a key in the portal", async () => {
  const page = await openAccount(await registered("agency"));
  await press(page, "API keys");
  await press(page, "Create");
  await tick(page, "sms:send");
  await type(page, { Name: "Billing job" });
  const shownKey = async () => apiAs(await page.getByText(/^csk_/).innerText());
  const old = await shownKey();
  const verified = await old.get("/auth/verify?scopes=sms:send");
  expect(verified.status).toBe(200);
  const { apiKeyId } = verified.body;

  await press(page, "Rotate");
  await press(page.getByRole("dialog"), "Rotate");
  await see(row(page, apiKeyId), "Replaced");
  const next = await shownKey();
  expect(await page.getByRole("button", { name: "Rotate" }).count()).toBe(1);
  await inspect(page, "portal-keys", "API keys");

  await press(row(page, apiKeyId), "Revoke");
  await press(page.getByRole("dialog"), "Revoke");
  await see(row(page, apiKeyId), "Revoked");
  expect([(await old.get("/auth/verify")).status, (await next.get("/auth/verify")).status]).toEqual([401, 200]);
});
