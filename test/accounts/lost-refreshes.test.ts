import { text } from "node:stream/consumers";
import { decodeJwt } from "jose";
import { describe, expect, it } from "vitest";
import { apiAs, untilCaughtUp } from "../harness/api.ts";
import { browserApp } from "../harness/browser-app.ts";
import { whileLocked } from "../harness/locks.ts";
import { ownService } from "../harness/own-parts.ts";
import { actionsOf, newcomer, refusal, registered, staff, untilPushed } from "../harness/people.ts";
import { serve } from "../harness/proxy.ts";
import { createPerson } from "../harness/sign-in.ts";
import { sql, stack, untilReady } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const THEFT = refusal(401, "REFRESH_TOKEN_REUSE_DETECTED");
const SIGN_IN_AGAIN = refusal(401, "UNAUTHORIZED");
const OUTAGE = refusal(503, "KEYCLOAK_UNAVAILABLE");

/** A browser of somebody who has another session too. `first` sends the cookie that it had at its sign-in. */
async function signedInTwice(person?) {
  const other = person ?? (await newcomer());
  const browser = await browserApp(other);
  return { other, browser, first: { headers: { cookie: browser.cookie() } } };
}

async function expectNoTheft(other) {
  await untilCaughtUp();
  expect((await other.get("/auth/me")).status).toBe(200);
  expect(await actionsOf(other.id)).not.toContain("session.token_reused");
}

async function expectTheft(answer, other) {
  expect(await answer).toMatchObject(THEFT);
  expect((await other.get("/auth/me")).status).toBe(401);
}

const letFiveMinutesPass = () =>
  sql(`UPDATE refresh_answers SET expires_at = expires_at - interval '5 minutes';
    UPDATE refresh_attempts SET leased_until = leased_until - interval '5 minutes'`);

describe("when the service's answer is lost", () => {
  it("repeats it until the newer cookie has been used, and then takes the older one for theft", async () => {
    const { other, browser, first } = await signedInTwice();
    const { accessToken } = (await browser.refresh()).body;
    expect((await browser.refresh(first)).body.accessToken).toBe(accessToken);
    expect((await browser.refresh()).status).toBe(200);
    await expectTheft(browser.refresh(first), other);
  });

  it("lets the older cookie switch the tenant, and repeats that answer too", async () => {
    const owner = await registered("agency");
    const second = (await owner.post("/tenants", { name: "Second" })).body;
    await untilPushed(owner.id);
    const { browser, first } = await signedInTwice(owner);
    const token = (await browser.refresh()).body.accessToken;
    const switchTenant = () => browser.post("/auth/switch-tenant", { ...first, token, body: { tenantId: second.id } });

    const { accessToken } = (await switchTenant()).body;
    expect(decodeJwt(accessToken).organization).toEqual([second.slug]);
    expect((await switchTenant()).body.accessToken).toBe(accessToken);
    expect((await browser.refresh(first)).body.accessToken).toBe(accessToken);
    expect((await browser.refresh()).status).toBe(200);
    await expectNoTheft(owner);
  });

  it("does not take a switch of tenant for theft because other tabs have refreshed while it waited", async () => {
    const owner = await registered("agency");
    const { browser } = await signedInTwice(owner);
    const token = (await browser.refresh()).body.accessToken;
    await untilCaughtUp();
    const [switching] = await whileLocked(`user:${owner.keycloakId}`, async (countWaiting) => {
      const answer = browser.post("/auth/switch-tenant", { token, body: { tenantId: owner.tenant.id } });
      await expect.poll(countWaiting).toBeGreaterThan(0);
      for (const _ of ["one tab", "another"]) expect((await browser.refresh()).status).toBe(200);
      return [answer];
    });
    expect((await switching).status).toBe(200);
    await expectNoTheft(owner);
  });

  it("takes a cookie for reused whose successor the holder of an older one was given", ALONE, async () => {
    const owner = await registered("agency");
    const second = (await owner.post("/tenants", { name: "Second" })).body;
    await untilPushed(owner.id);
    const { browser, first } = await signedInTwice(owner);
    const token = (await browser.refresh()).body.accessToken;
    const own = { headers: { cookie: browser.cookie() } };
    await browser.post("/auth/switch-tenant", { ...first, token, body: { tenantId: second.id } });
    await letFiveMinutesPass();
    await expectTheft(browser.refresh(own), owner);
  });

  it("does not repeat it for a revoked session or a suspended user", async () => {
    const [revoked, suspended] = [await signedInTwice(), await signedInTwice()];
    for (const { browser } of [revoked, suspended]) expect((await browser.refresh()).status).toBe(200);
    await revoked.other.post("/auth/sessions/revoke-others");
    await (await staff("support")).post(`/users/${suspended.other.id}/suspend`, { reason: "Chargeback" });
    expect(await revoked.browser.refresh(revoked.first)).toMatchObject(SIGN_IN_AGAIN);
    expect(await suspended.browser.refresh(suspended.first)).toMatchObject(refusal(403, "USER_SUSPENDED"));
  });
});

/** A second instance. The test decides what becomes of each refresh that it sends to Keycloak. */
async function instanceOnBadNetwork() {
  const keycloakUrl = stack.service.settings.KEYCLOAK_URL;
  const held = [];
  const proxy = await serve(async (request, response) => {
    const { method, url } = request;
    const headers = Object.entries(request.headers).filter(([name]) => /^(content-type|authorization)$/.test(name));
    const body = await text(request).catch(() => "");
    const call = {
      reachKeycloak: () => fetch(keycloakUrl + url, { method, headers, body: body || undefined }),
      answer: async (answer) =>
        response.writeHead(answer.status, { "content-type": "application/json" }).end(await answer.text()),
      complete: async () => call.answer(await call.reachKeycloak()),
      disconnect: () => response.destroy(),
    };
    if (body.includes("grant_type=refresh_token")) held.push(call);
    else await call.complete().catch(call.disconnect);
  });
  const service = await ownService();
  await service.start({ KEYCLOAK_URL: proxy });
  await untilReady(service.url);
  return {
    ...service,
    async heldRefreshes(count = 1) {
      await expect.poll(() => held.length).toBe(count);
      return held.splice(0);
    },
  };
}

describe("when Keycloak's answer is late or lost", () => {
  it("holds no connection while it waits, and keeps a late answer for the retry", ALONE, async () => {
    const { url, heldRefreshes } = await instanceOnBadNetwork();
    const [{ other, browser }, leaver, absent] = [await signedInTwice(), await signedInTwice(), await signedInTwice()];
    const crowd = await Promise.all(Array.from({ length: 14 }, async () => browserApp(await createPerson())));
    const waiting = [browser, absent.browser, ...crowd].map((each) => each.refresh({ url }));
    const late = await heldRefreshes(16);
    expect((await apiAs(other.tokens.access_token, { url }).get("/auth/verify")).status).toBe(200);

    const [impatient, tab] = [await signedInTwice(), new AbortController()];
    const closed = fetch(`${url}/api/v1/auth/refresh`, { method: "POST", ...impatient.first, signal: tab.signal });
    const [afterClosing] = await heldRefreshes();
    tab.abort();
    await expect(closed).rejects.toThrow("aborted");

    const overtaken = leaver.browser.refresh({ url });
    const [beforeSignOut] = await heldRefreshes();
    const tokens = await beforeSignOut.reachKeycloak();
    await leaver.browser.post("/auth/logout");
    await beforeSignOut.answer(tokens);
    expect(await overtaken).toMatchObject(SIGN_IN_AGAIN);
    await afterClosing.complete();

    for (const answer of await Promise.all(waiting)) expect(answer).toMatchObject(OUTAGE);
    const retries = [browser, ...crowd].map((each) => each.refresh());
    await Promise.all(late.map((refresh) => refresh.complete()));
    for (const answer of await Promise.all(retries)) expect(answer.status).toBe(200);
    expect((await browser.refresh()).status).toBe(200);
    await expectNoTheft(other);

    // No lease is being renewed once every answer has been stored.
    await expect
      .poll(() =>
        sql("SELECT FROM refresh_attempts WHERE NOT answered AND leased_until BETWEEN now() AND now() + '10s'"),
      )
      .toEqual([]);
    await letFiveMinutesPass();
    for (const away of [absent, impatient]) {
      expect(await away.browser.refresh()).toMatchObject(SIGN_IN_AGAIN);
      await expectNoTheft(away.other);
    }
  });

  it("ends at most that session, in whichever order the attempts reach Keycloak", ALONE, async () => {
    const { url, heldRefreshes, stop } = await instanceOnBadNetwork();
    async function refreshThat(browser, fate) {
      const answer = browser.refresh({ url });
      const [refresh] = await heldRefreshes();
      await fate(refresh);
      refresh.disconnect();
      expect(await answer).toMatchObject(OUTAGE);
      return refresh;
    }
    const isSpent = ({ reachKeycloak }) => reachKeycloak();
    const isDelayed = () => {};

    const lost = await signedInTwice();
    await refreshThat(lost.browser, isSpent);
    expect(await lost.browser.refresh()).toMatchObject(SIGN_IN_AGAIN);
    await expectNoTheft(lost.other);

    // Keycloak's event is then all that the service hears of the refusal.
    const lostTwice = await signedInTwice();
    await refreshThat(lostTwice.browser, isSpent);
    await refreshThat(lostTwice.browser, isSpent);
    await expectNoTheft(lostTwice.other);

    const overtaken = await signedInTwice();
    const delayed = await refreshThat(overtaken.browser, isDelayed);
    for (let times = 0; times < 2; times++) expect((await overtaken.browser.refresh()).status).toBe(200);
    await delayed.reachKeycloak();
    await expectNoTheft(overtaken.other);

    const stolen = await signedInTwice();
    await refreshThat(stolen.browser, isDelayed);
    expect((await stolen.browser.refresh()).status).toBe(200);
    await letFiveMinutesPass();
    await expectTheft(stolen.browser.refresh({ ...stolen.first, url }), stolen.other);

    const [spent, unsent] = [await signedInTwice(), await signedInTwice()];
    const dying = [spent.browser.refresh({ url }).catch(() => "died")];
    await isSpent((await heldRefreshes())[0]);
    dying.push(unsent.browser.refresh({ url }).catch(() => "died"));
    await heldRefreshes();
    await stop();
    expect(await Promise.all(dying)).toEqual(["died", "died"]);
    expect(await spent.browser.refresh()).toMatchObject(SIGN_IN_AGAIN);
    expect((await unsent.browser.refresh()).status).toBe(200);
    await expectNoTheft(spent.other);
  });
});
