import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { readSessions } from "../../sync-service/src/base/keycloak/sessions.ts";
import { api, untilCaughtUp } from "../harness/api.ts";
import { listen, publish } from "../harness/broker.ts";
import { admin } from "../harness/keycloak.ts";
import { mailsTo, mailTo } from "../harness/mail.ts";
import { actionsOf, auditOf, eventsOf, newcomer, runJob, session } from "../harness/people.ts";
import { createPerson, newVisitor, requestToken, signIn, startAuthorization } from "../harness/sign-in.ts";
import { controlPart, eventually, sql, stack, takeDown } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const MOBILE = { client_id: "client-mobile", redirect_uri: "com.example.client:/callback" };
const FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";

const statusOf = async (client) => (await client.get("/auth/me")).status;
const expectEnded = (client) => expect.poll(() => statusOf(client)).toBe(401);
const refresh = ({ refresh_token }) =>
  requestToken({ grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token });
const visitorWith = (headers) => Object.assign(newVisitor(), { headers });
/** Sleeps until the next clock second begins, because Keycloak compares times in whole seconds. */
const nextSecond = () => sleep(1_010 - (Date.now() % 1_000));

it("issues access tokens for 15 minutes, refresh tokens for 7 days, and no offline token", async () => {
  const person = await createPerson();
  expect(await signIn(person)).toMatchObject({ expires_in: 900, refresh_expires_in: 7 * 86_400 });
  expect((await newVisitor().open(startAuthorization({ scope: "openid offline_access" }).url)).url).toContain(
    "invalid_scope",
  );
});

it("lists sessions, records a heartbeat, and revokes one session or all the others immediately", async () => {
  const first = await newcomer();
  const [second, third] = [await session(first, {}, visitorWith({ "user-agent": FIREFOX })), await session(first)];
  await second.post("/auth/sessions/current/heartbeat", {
    clientApp: "ios",
    deviceId: "device-marker",
    appVersion: "1.2",
    pushTokenId: "p",
  });
  expect((await second.get("/auth/sessions/current")).body).toMatchObject({
    app: "demo-app",
    browser: "Firefox",
    os: "Linux",
    appVersion: "1.2",
  });
  const [row] = await sql("SELECT s::text, device_hash, ip_hash FROM sessions s WHERE id = $1", second.sessionId);
  expect(row.s).not.toMatch(/device-marker|127\.0\.0\.1/);
  expect(row.device_hash + row.ip_hash).toHaveLength(128);
  expect((await third.get("/auth/sessions")).body.data.map(({ id, current }) => [id, current])).toEqual([
    [third.sessionId, true],
    [second.sessionId, false],
    [first.sessionId, false],
  ]);

  expect((await (await newcomer()).post("/auth/sessions/revoke", { sessionId: second.sessionId })).status).toBe(404);
  await first.post("/auth/sessions/revoke", { sessionId: second.sessionId });
  expect([await statusOf(second), (await refresh(second.tokens)).status, await statusOf(third)]).toEqual([
    401, 400, 200,
  ]);
  expect((await first.post("/auth/sessions/revoke-others")).body.revoked).toBe(1);
  expect([await statusOf(first), await statusOf(third)]).toEqual([200, 401]);
});

it("ends a device's older session of the same app, and no other", async () => {
  const [old, stranger] = [await newcomer(), await newcomer()];
  const [tablet, otherApp, fresh] = [await session(old), await session(old, MOBILE), await session(old)];
  const sendHeartbeat = async (client, deviceId) =>
    expect((await client.post("/auth/sessions/current/heartbeat", { deviceId })).status).toBe(200);
  await sendHeartbeat(tablet, "tablet");
  for (const client of [stranger, otherApp, fresh, old]) await sendHeartbeat(client, "phone");
  expect([await statusOf(old), await statusOf(fresh)]).toEqual([200, 200]);
  await sendHeartbeat(fresh, "phone");
  expect(await Promise.all([old, tablet, otherApp, fresh, stranger].map(statusOf))).toEqual([401, 200, 200, 200, 200]);
  expect((await refresh(old.tokens)).status).toBe(400);
});

it("orders sessions correctly when they start within one second and their events arrive together", ALONE, async () => {
  const [person, ids] = [await createPerson(), []];
  await takeDown("freeze", "service");
  while (ids.length < 8) ids.unshift((await session(person)).sessionId);
  await controlPart("thaw", "service");
  const { data } = (await (await session(person)).get("/auth/sessions")).body;
  expect(data.slice(1).map(({ id }) => id)).toEqual(ids);
  expect(data.filter(({ startedAt, lastSeenAt }) => lastSeenAt < startedAt)).toEqual([]);
});

it("signs out, and no late event brings the session back", ALONE, async () => {
  const messages = await listen(["KK.EVENT.CLIENT.cloaksync.#"]);
  const person = await newcomer();
  expect((await person.post("/auth/logout")).body).toEqual({ revokedAt: expect.any(String) });
  expect([await statusOf(person), (await refresh(person.tokens)).status]).toEqual([401, 400]);

  for (const { key, body } of [...messages]) await publish(key, body);
  await untilCaughtUp();
  expect(await statusOf(person)).toBe(401);
  const types = (await eventsOf(person.id)).map(({ type }) => type).filter((type) => /logged_in|revoked/.test(type));
  expect(types.sort()).toEqual(["auth.session.revoked.v1", "auth.user.logged_in.v1"]);
});

it.each([
  ["the session's deletion", (person) => admin.delete(`/sessions/${person.sessionId}`)],
  ["the user's logout", (person) => admin.post(`/users/${person.keycloakId}/logout`)],
  ["the whole realm's logout", () => admin.post("/logout-all")],
  ["the user's deletion", (person) => admin.delete(`/users/${person.keycloakId}`)],
])("rejects an unexpired token after %s in Keycloak", ALONE, async (_, end) => {
  const person = await newcomer();
  await end(person);
  await expectEnded(person);
  await nextSecond();
  expect((await api.get("/users?limit=1")).status).toBe(200);
});

it.each([
  ["eleventh", {}, 10],
  ["sixth in the mobile app", MOBILE, 5],
])("ends the oldest session at the %s, even if it is the most recently used", async (_, app, limit) => {
  const person = await createPerson();
  const sessions = [];
  while (sessions.length < limit) sessions.push(await session(person, app));
  expect(await statusOf(sessions[0])).toBe(200);
  sessions.push(await session(person, app));
  expect((await sessions.at(-1).get("/auth/sessions")).body.data).toHaveLength(limit);
  expect(await Promise.all(sessions.map(statusOf))).toEqual([401, ...Array(limit).fill(200)]);
  await expect.poll(() => admin.get(`/users/${person.id}/sessions`)).toHaveLength(limit);
});

it.each([
  ["the last", 1],
  ["an older", 2],
])("ends all sessions when %s refresh token is reused at Keycloak", async (_, refreshes) => {
  const person = await newcomer();
  const other = await session(person);
  let { tokens } = person;
  for (let count = 0; count < refreshes; count++) {
    await nextSecond();
    tokens = (await refresh(tokens)).body;
  }
  expect((await refresh(person.tokens)).status).toBe(400);
  await expectEnded(other);
  await expect.poll(() => admin.get(`/users/${person.keycloakId}/sessions`)).toEqual([]);
  expect(await actionsOf(person.id)).toContain("session.token_reused");
});

it("does not treat a token made stale by an admin's logout or revocation as stolen", ALONE, async () => {
  const person = await newcomer();
  await nextSecond();
  await admin.post(`/users/${person.keycloakId}/logout`);
  await nextSecond();
  const revoked = await session(person);
  await nextSecond();
  const client = `/clients/${await admin.clientUuid(stack.app.clientId)}`;
  await admin.put(client, { ...(await admin.get(client)), notBefore: Math.floor(Date.now() / 1000) });
  const current = await session(person);

  expect((await refresh(person.tokens)).status).toBe(400);
  expect((await refresh(revoked.tokens)).body.error_description).toBe("Stale token");
  await untilCaughtUp();
  expect(await statusOf(current)).toBe(200);
  expect(await actionsOf(person.id)).not.toContain("session.token_reused");
});

it("audits sign-ins and failures, and mails the user about a suspicious sign-in", async () => {
  const account = await createPerson();
  const from = (country, agent = FIREFOX) =>
    session(account, {}, visitorWith({ "x-country": country, "user-agent": agent }));
  const { id } = (await (await from("es")).get("/auth/me")).body.user;
  await from("ES");
  await from(
    "NZ",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  );

  expect((await mailTo(account.email, /new sign-in/)).text).toMatch(/Chrome on Windows in NZ/);
  expect(await mailsTo(account.email)).toHaveLength(1);
  expect((await auditOf(id)).find(({ action }) => action === "sign_in.suspicious").details.signs).toEqual([
    "NEW_DEVICE",
    "NEW_COUNTRY",
  ]);
  expect(
    await sql("SELECT primary_provider FROM users WHERE id = $1 AND last_sign_in_at > now() - interval '1 minute'", id),
  ).toEqual([{ primary_provider: "keycloak" }]);

  await expect(signIn({ ...account, password: "typed-marker" })).rejects.toThrow();
  await eventually(async () => expect(await actionsOf(id)).toContain("sign_in.failed"));
});

it("deletes expired sessions, but keeps a session that Keycloak has extended", ALONE, async () => {
  const person = await newcomer();
  const ended = await session(person);
  await ended.post("/auth/logout");
  await sql("UPDATE sessions SET expires_at = now() - interval '2 days' WHERE user_id = $1", person.id);
  await runJob("clear-expired");
  expect(await sql("SELECT id FROM sessions WHERE user_id = $1 AND expires_at > now()", person.id)).toEqual([
    { id: person.sessionId },
  ]);
  expect(await sql("SELECT FROM sessions WHERE id = $1", ended.sessionId)).toEqual([]);
});

it("does not revive a session by reading it from Keycloak while it is being deleted", async () => {
  const account = new ServiceAccount(
    { baseUrl: stack.keycloak.url, name: stack.keycloak.realm },
    "cloaksync-service",
    stack.service.settings.KEYCLOAK_CLIENT_SECRET,
  );
  const person = await newcomer();
  for (let round = 0; round < 15; round++) {
    const { tokens, sessionId } = await session(person);
    const readLiveSessions = () => readSessions(account, { userIds: [person.keycloakId], sessionIds: [sessionId] });
    let ending = true;
    const readers = [1, 2, 3].map(async () => {
      while (ending) await readLiveSessions();
    });
    await admin.delete(`/sessions/${sessionId}`);
    ending = false;
    await Promise.all(readers);
    expect([
      await readLiveSessions().then((live) => live.some(({ id }) => id === sessionId)),
      (await refresh(tokens)).status,
    ]).toEqual([false, 400]);
  }
});
