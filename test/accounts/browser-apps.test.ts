import { decodeJwt } from "jose";
import { expect, it } from "vitest";
import { Visitor } from "../../dev/client/visitor.ts";
import { apiAs } from "../harness/api.ts";
import { browserApp, HOME, loginUrl } from "../harness/browser-app.ts";
import { actionsOf, memberOf, newcomer, refusal, registered, session, staff, untilPushed } from "../harness/people.ts";
import { createPerson } from "../harness/sign-in.ts";
import { sql, stack, startSpare } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const COACH_APP = { app: "coach-web", returnTo: "https://coach.example.com/plans?tab=1" };

/** Signs a new user in at Keycloak, and stops just before the redirect to our callback. `follow` makes that request. */
async function atCallback(query = {}) {
  const visitor = await new Visitor(`${stack.service.url}/api/v1/auth/callback`).open(loginUrl(query));
  await visitor.enterPassword(await createPerson());
  const follow = (cookie = visitor.cookieHeader(visitor.url)) =>
    fetch(visitor.url, { headers: { cookie }, redirect: "manual" });
  return { follow };
}

it("signs in with a cookie that scripts cannot read, and puts no token in a URL", async () => {
  const response = await (await atCallback({ ...COACH_APP, intent: "sign-in", kind: "coach" })).follow();
  expect(response.headers.get("location")).toBe(`${COACH_APP.returnTo}&kind=coach`);
  expect(response.headers.getSetCookie()).toEqual([
    expect.stringMatching(/^cloaksync_app_coach-web=[\w-]+; Max-Age=604800; .*HttpOnly; SameSite=Lax$/),
  ]);
});

it("accepts an OAuth state only once, in the same browser, within five minutes", ALONE, async () => {
  const { follow } = await atCallback();
  expect((await follow("cloaksync_browser=another")).status).toBe(400);
  expect((await follow()).headers.get("location")).toBe(HOME);
  expect((await follow()).status).toBe(400);

  const slow = await atCallback();
  expect(await sql("SELECT FROM login_attempts WHERE expires_at > now() + interval '5 minutes'")).toEqual([]);
  await sql("UPDATE login_attempts SET expires_at = now()");
  const late = await slow.follow();
  expect(late.headers.getSetCookie()).toEqual([]);
  expect(late.headers.get("location")).toContain("/protocol/openid-connect/auth?");
});

it.each([
  "https://evil.test/",
  "//evil.test",
  "https://coach.example.com.evil.test/",
  "https://coach.example.com@evil.test/",
  "javascript:alert(1)",
  "/\\evil.test",
])("rejects the returnTo address %s", async (returnTo) =>
  expect((await fetch(loginUrl({ app: "coach-web", returnTo }), { redirect: "manual" })).status).toBe(400),
);

it("accepts the refresh cookie only from the app's own origins", async () => {
  const browser = await browserApp(await createPerson(), COACH_APP);
  for (const headers of [
    { origin: "https://evil.test" },
    { origin: "https://agency.example.com" },
    { origin: "null" },
  ]) {
    expect(await browser.refresh({ headers })).toMatchObject(refusal(403, "ORIGIN_NOT_ALLOWED"));
    expect((await browser.post("/auth/logout?app=coach-web", { headers })).status).toBe(403);
  }
  const { status, headers } = await browser.refresh({ headers: { origin: "https://coach.example.com" } });
  expect([status, headers.get("access-control-allow-origin")]).toEqual([200, "https://coach.example.com"]);
});

it(
  "gives concurrent tabs the same token on every instance for five minutes, and treats a later reuse as theft",
  ALONE,
  async () => {
    await startSpare("second-service");
    const person = await newcomer();
    const browser = await browserApp(person);
    const headers = { cookie: browser.cookie() };
    const urls = [stack.service.url, stack.spares.serviceUrl];
    const responses = await Promise.all(
      Array.from({ length: 8 }, (_, tab) => browser.refresh({ headers, url: urls[tab % 2] })),
    );
    expect(new Set(responses.map(({ body }) => body.accessToken)).size).toBe(1);
    const client = apiAs(responses[0].body.accessToken);
    expect((await client.get("/auth/me")).body.session.app).toBe("console");

    await sql("UPDATE refresh_answers SET expires_at = expires_at - interval '4 minutes'");
    expect((await browser.refresh({ headers })).body.accessToken).toBe(responses[0].body.accessToken);
    await sql("UPDATE refresh_answers SET expires_at = expires_at - interval '1 minute'");
    expect(await browser.refresh({ headers })).toMatchObject(refusal(401, "REFRESH_TOKEN_REUSE_DETECTED"));
    expect([(await client.get("/auth/me")).status, (await person.get("/auth/me")).status]).toEqual([401, 401]);
    expect(await actionsOf(person.id)).toContain("session.token_reused");
    expect((await (await session(person)).get("/auth/me")).status).toBe(200);
  },
);

it("signs out with only the cookie", async () => {
  const browser = await browserApp(await createPerson());
  const { accessToken } = (await browser.refresh()).body;
  const headers = { cookie: browser.cookie() };
  expect((await browser.post("/auth/logout")).body).toEqual({ revokedAt: expect.any(String) });
  expect(browser.cookie()).not.toContain("cloaksync_app");
  expect(await browser.refresh({ headers })).toMatchObject(refusal(401, "UNAUTHORIZED"));
  expect((await apiAs(accessToken).get("/auth/me")).status).toBe(401);
});

it("switches one session's tenant and returns a token for it, even for a tenant created after sign-in", async () => {
  const owner = await registered("agency");
  await untilPushed(owner.id);
  const browser = await browserApp(owner);
  const token = (await browser.refresh()).body.accessToken;
  const second = (await owner.post("/tenants", { name: "Second" })).body;

  for (const tenant of [second, owner.tenant, second]) {
    const { body } = await browser.post("/auth/switch-tenant", { token, body: { tenantId: tenant.id } });
    expect(body.activeTenant.id).toBe(tenant.id);
    expect(decodeJwt(body.accessToken).organization).toEqual([tenant.slug]);
  }
  expect((await apiAs(token).get("/tenants/current")).body.id).toBe(second.id);
  expect((await owner.get("/tenants/current")).body.id).toBe(owner.tenant.id);

  const getContextFor = (id) => apiAs(token, { headers: { "x-tenant-id": id } }).get("/auth/me");
  const otherTenantId = (await registered("agency")).tenant.id;
  expect((await getContextFor(owner.tenant.id)).body.activeTenant.id).toBe(owner.tenant.id);
  expect((await getContextFor(otherTenantId)).status).toBe(404);
  expect((await owner.post("/auth/switch-tenant", { tenantId: otherTenantId })).status).toBe(404);
});

it("admits only a coach who owns an active workspace to the coach app", async () => {
  const coach = await registered("coach");
  const enter = async (person) => apiAs((await (await browserApp(person, COACH_APP)).refresh()).body.accessToken);
  const inApp = await enter(coach);
  expect((await inApp.get("/auth/me")).status).toBe(200);
  expect(await (await enter(await registered("agency"))).get("/auth/me")).toMatchObject(refusal(403, "APP_MISMATCH"));

  const support = await staff("support");
  await support.patch(`/tenants/${coach.tenant.id}`, { status: "SUSPENDED" });
  expect(await inApp.get("/auth/me")).toMatchObject(refusal(403, "TENANT_INACTIVE"));
  await support.patch(`/tenants/${coach.tenant.id}`, { status: "ACTIVE" });
  await memberOf(coach, "OWNER");
  await coach.patch(`/tenants/${coach.tenant.id}/members/${coach.id}`, { role: "ADMIN" });
  expect(await inApp.get("/auth/me")).toMatchObject(refusal(403, "APP_MISMATCH"));
});
