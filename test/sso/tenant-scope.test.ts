import { beforeAll, expect, it } from "vitest";
import { untilCaughtUp } from "../harness/api.ts";
import { promote, refusal, registration, session, terms } from "../harness/people.ts";
import { requestToken } from "../harness/sign-in.ts";
import { activeCompany, userWithPasswordAndSso } from "../harness/sso.ts";
import { stack, takeDown, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const RESTRICTED = refusal(403, "SSO_SESSION_RESTRICTED");

const statusOf = async (client) => (await client.get("/auth/me")).status;
const refresh = ({ tokens: { refresh_token } }) =>
  requestToken({ grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token });

const company = {};
beforeAll(async () => {
  Object.assign(company, await activeCompany());
});

it("lets an SSO session see and end only the sessions that came through the tenant's provider", async () => {
  const pat = await userWithPasswordAndSso(company);
  const [atWork, laptop] = [await pat.atWork(), await pat.atWork()];
  await statusOf(laptop);
  const listed = (await atWork.get("/auth/sessions")).body.data;
  expect(listed.map(({ provider }) => provider)).toEqual([company.alias, company.alias]);
  expect((await atWork.post("/auth/sessions/revoke", { sessionId: pat.sessionId })).status).toBe(404);
  expect((await atWork.post("/auth/sessions/revoke-others")).body.revoked).toBe(1);
  expect([await statusOf(pat), await statusOf(laptop)]).toEqual([200, 401]);
  expect((await pat.post("/auth/sessions/revoke-others")).body.revoked).toBe(1);
});

it("does not end a user's other sessions when their SSO sessions reuse a refresh token or exceed the session cap", async () => {
  const pat = await userWithPasswordAndSso(company);
  for (let times = 0; times < 10; times++) await pat.atWork();
  const atWork = await pat.atWork();
  await untilCaughtUp();
  expect((await atWork.get("/auth/sessions")).body.data).toHaveLength(10);
  await refresh(atWork);
  await refresh(atWork);
  await expect.poll(() => statusOf(atWork)).toBe(401);
  expect(await statusOf(pat)).toBe(200);
});

it("does not let an SSO session read or change a pre-existing account, or choose the tenant of its next session", async () => {
  const pat = await userWithPasswordAndSso(company);
  await pat.patch("/me/profile", { bio: "After hours" });
  const atWork = await pat.atWork();
  expect(await atWork.patch("/me/profile", { displayName: "Changed" })).toMatchObject(RESTRICTED);
  for (const path of ["/me/profile", "/me/credentials"]) expect(await atWork.get(path)).toMatchObject(RESTRICTED);
  const responses = [
    await atWork.post("/me/terms", terms),
    await atWork.post("/me/onboarding/profile"),
    await atWork.post("/auth/switch-tenant", { tenantId: company.owner.tenant.id }),
  ];
  expect(responses.map(({ status }) => status)).toEqual([200, 200, 200]);
  expect(JSON.stringify(responses)).not.toContain("After hours");
  expect((await (await session(pat)).get("/auth/me")).body.activeTenant.id).toBe(pat.tenant.id);
});

it("lets an SSO session edit the profile of an account that the provider created", async () => {
  const erin = await company.signInAs({ email: `${unique()}@${company.domain}` });
  expect((await erin.post("/auth/member-registration", registration)).status).toBe(200);
  expect((await erin.patch("/me/profile", { displayName: "Erin" })).body.displayName).toBe("Erin");
  expect((await erin.get("/auth/me")).body.profile.displayName).toBe("Erin");
});

it("hides an SSO session's staff roles and other tenants' roles from a gateway", async () => {
  const pat = await userWithPasswordAndSso(company);
  const atWork = await pat.atWork();
  await promote(pat.keycloakId, "admin");
  const { headers, body } = await atWork.get("/auth/verify");
  expect(headers.get("x-tenant-id")).toBe(company.owner.tenant.id);
  expect(JSON.stringify([...headers, body])).not.toMatch(new RegExp(`coach|admin|users:read|${pat.tenant.id}`));
  expect((await refresh(atWork)).status).toBe(400);
});

it(
  "puts an SSO session in its tenant on the first request, before the mirror has received the membership event",
  ALONE,
  async () => {
    const pat = await userWithPasswordAndSso(company);
    await untilCaughtUp();
    await takeDown("freeze", "broker");
    const { body } = await (await pat.atWork()).get("/auth/me");
    expect(body.activeTenant).toMatchObject({ id: company.owner.tenant.id, role: "MEMBER" });
  },
);
