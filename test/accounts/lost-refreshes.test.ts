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

// A browser app's refresh token lives in a cookie that each refresh replaces. Reusing a replaced cookie counts as theft
// and ends all of the user's sessions. These tests check that a retry after a lost response is not mistaken for theft.
const THEFT = refusal(401, "REFRESH_TOKEN_REUSE_DETECTED");
const SIGN_IN_AGAIN = refusal(401, "UNAUTHORIZED");
const OUTAGE = refusal(503, "KEYCLOAK_UNAVAILABLE");

/**
 * Signs a user in to a browser app. `user` calls the API through a separate session of that user, and `firstCookie` is
 * the request options that send the cookie which the browser received at sign-in.
 */
async function signedInTwice(person?) {
  const user = person ?? (await newcomer());
  const browser = await browserApp(user);
  return { user, browser, firstCookie: { headers: { cookie: browser.cookie() } } };
}

async function expectNoTheft(user) {
  await untilCaughtUp();
  expect((await user.get("/auth/me")).status).toBe(200);
  expect(await actionsOf(user.id)).not.toContain("session.token_reused");
}

async function expectTheft(response, user) {
  expect(await response).toMatchObject(THEFT);
  expect((await user.get("/auth/me")).status).toBe(401);
}

const letFiveMinutesPass = () =>
  sql(`UPDATE refresh_answers SET expires_at = expires_at - interval '5 minutes';
    UPDATE refresh_attempts SET leased_until = leased_until - interval '5 minutes'`);

describe("when the service's response to a refresh is lost", () => {
  it("repeats the response until the newer cookie is used, then treats the older cookie as theft", async () => {
    const { user, browser, firstCookie } = await signedInTwice();
    const { accessToken } = (await browser.refresh()).body;
    expect((await browser.refresh(firstCookie)).body.accessToken).toBe(accessToken);
    expect((await browser.refresh()).status).toBe(200);
    await expectTheft(browser.refresh(firstCookie), user);
  });

  it("lets the older cookie switch the tenant, and repeats that response too", async () => {
    const owner = await registered("agency");
    const second = (await owner.post("/tenants", { name: "Second" })).body;
    await untilPushed(owner.id);
    const { browser, firstCookie } = await signedInTwice(owner);
    const token = (await browser.refresh()).body.accessToken;
    const switchTenant = () =>
      browser.post("/auth/switch-tenant", { ...firstCookie, token, body: { tenantId: second.id } });

    const { accessToken } = (await switchTenant()).body;
    expect(decodeJwt(accessToken).organization).toEqual([second.slug]);
    expect((await switchTenant()).body.accessToken).toBe(accessToken);
    expect((await browser.refresh(firstCookie)).body.accessToken).toBe(accessToken);
    expect((await browser.refresh()).status).toBe(200);
    await expectNoTheft(owner);
  });

  it("does not treat a tenant switch as theft when other tabs refresh while it waits", async () => {
    const owner = await registered("agency");
    const { browser } = await signedInTwice(owner);
    const token = (await browser.refresh()).body.accessToken;
    await untilCaughtUp();
    const [switching] = await whileLocked(`user:${owner.keycloakId}`, async (countWaiting) => {
      const response = browser.post("/auth/switch-tenant", { token, body: { tenantId: owner.tenant.id } });
      await expect.poll(countWaiting).toBeGreaterThan(0);
      for (const _ of ["one tab", "another"]) expect((await browser.refresh()).status).toBe(200);
      return [response];
    });
    expect((await switching).status).toBe(200);
    await expectNoTheft(owner);
  });

  it("treats a cookie as reused if its successor went to a request with an older cookie", ALONE, async () => {
    const owner = await registered("agency");
    const second = (await owner.post("/tenants", { name: "Second" })).body;
    await untilPushed(owner.id);
    const { browser, firstCookie } = await signedInTwice(owner);
    const token = (await browser.refresh()).body.accessToken;
    const secondCookie = { headers: { cookie: browser.cookie() } };
    await browser.post("/auth/switch-tenant", { ...firstCookie, token, body: { tenantId: second.id } });
    await letFiveMinutesPass();
    await expectTheft(browser.refresh(secondCookie), owner);
  });

  it("does not repeat the response for a revoked session or a suspended user", async () => {
    const [revoked, suspended] = [await signedInTwice(), await signedInTwice()];
    for (const { browser } of [revoked, suspended]) expect((await browser.refresh()).status).toBe(200);
    await revoked.user.post("/auth/sessions/revoke-others");
    await (await staff("support")).post(`/users/${suspended.user.id}/suspend`, { reason: "Chargeback" });
    expect(await revoked.browser.refresh(revoked.firstCookie)).toMatchObject(SIGN_IN_AGAIN);
    expect(await suspended.browser.refresh(suspended.firstCookie)).toMatchObject(refusal(403, "USER_SUSPENDED"));
  });
});

/**
 * Starts a second service instance behind a proxy that intercepts its token refreshes. The test gets them from
 * `heldRefreshes`, and decides whether each reaches Keycloak and whether the response comes back.
 */
async function instanceOnBadNetwork() {
  const keycloakUrl = stack.service.settings.KEYCLOAK_URL;
  const held = [];
  const proxy = await serve(async (request, response) => {
    const { method, url } = request;
    const headers = Object.entries(request.headers).filter(([name]) => /^(content-type|authorization)$/.test(name));
    const body = await text(request).catch(() => "");
    const call = {
      reachKeycloak: () => fetch(keycloakUrl + url, { method, headers, body: body || undefined }),
      respond: async (upstream) =>
        response.writeHead(upstream.status, { "content-type": "application/json" }).end(await upstream.text()),
      complete: async () => call.respond(await call.reachKeycloak()),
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

describe("when Keycloak's response to a refresh is late or lost", () => {
  it("holds no database connection while waiting, and stores a late response for the retry", ALONE, async () => {
    const { url, heldRefreshes } = await instanceOnBadNetwork();
    const [{ user, browser }, signingOut, neverRetrying] = [
      await signedInTwice(),
      await signedInTwice(),
      await signedInTwice(),
    ];
    const crowd = await Promise.all(Array.from({ length: 14 }, async () => browserApp(await createPerson())));
    const waiting = [browser, neverRetrying.browser, ...crowd].map((each) => each.refresh({ url }));
    const late = await heldRefreshes(16);
    expect((await apiAs(user.tokens.access_token, { url }).get("/auth/verify")).status).toBe(200);

    const [closingTab, tab] = [await signedInTwice(), new AbortController()];
    const closed = fetch(`${url}/api/v1/auth/refresh`, {
      method: "POST",
      ...closingTab.firstCookie,
      signal: tab.signal,
    });
    const [afterClosing] = await heldRefreshes();
    tab.abort();
    await expect(closed).rejects.toThrow("aborted");

    const overtaken = signingOut.browser.refresh({ url });
    const [beforeSignOut] = await heldRefreshes();
    const tokens = await beforeSignOut.reachKeycloak();
    await signingOut.browser.post("/auth/logout");
    await beforeSignOut.respond(tokens);
    expect(await overtaken).toMatchObject(SIGN_IN_AGAIN);
    await afterClosing.complete();

    for (const response of await Promise.all(waiting)) expect(response).toMatchObject(OUTAGE);
    const retries = [browser, ...crowd].map((each) => each.refresh());
    await Promise.all(late.map((refresh) => refresh.complete()));
    for (const response of await Promise.all(retries)) expect(response.status).toBe(200);
    expect((await browser.refresh()).status).toBe(200);
    await expectNoTheft(user);

    // While the service waits for Keycloak's response, it keeps renewing a six-second lease on the refresh token.
    // Storing the response replaces that lease with a much longer one. So once no short lease is left, every late
    // response has been stored.
    await expect
      .poll(() =>
        sql("SELECT FROM refresh_attempts WHERE NOT answered AND leased_until BETWEEN now() AND now() + '10s'"),
      )
      .toEqual([]);
    await letFiveMinutesPass();
    for (const away of [neverRetrying, closingTab]) {
      expect(await away.browser.refresh()).toMatchObject(SIGN_IN_AGAIN);
      await expectNoTheft(away.user);
    }
  });

  it("ends at most the one session, in whichever order the attempts reach Keycloak", ALONE, async () => {
    const { url, heldRefreshes, stop } = await instanceOnBadNetwork();
    async function refreshThat(browser, onIntercept) {
      const response = browser.refresh({ url });
      const [refresh] = await heldRefreshes();
      await onIntercept(refresh);
      refresh.disconnect();
      expect(await response).toMatchObject(OUTAGE);
      return refresh;
    }
    const reachesKeycloak = ({ reachKeycloak }) => reachKeycloak();
    const isDelayed = () => {};

    const lost = await signedInTwice();
    await refreshThat(lost.browser, reachesKeycloak);
    expect(await lost.browser.refresh()).toMatchObject(SIGN_IN_AGAIN);
    await expectNoTheft(lost.user);

    // The first refresh uses up the token, so Keycloak rejects the second as a reuse. Both responses are lost, so the
    // service learns of that rejection only from Keycloak's error event.
    const lostTwice = await signedInTwice();
    await refreshThat(lostTwice.browser, reachesKeycloak);
    await refreshThat(lostTwice.browser, reachesKeycloak);
    await expectNoTheft(lostTwice.user);

    const overtaken = await signedInTwice();
    const delayed = await refreshThat(overtaken.browser, isDelayed);
    for (let times = 0; times < 2; times++) expect((await overtaken.browser.refresh()).status).toBe(200);
    await delayed.reachKeycloak();
    await expectNoTheft(overtaken.user);

    const stolen = await signedInTwice();
    await refreshThat(stolen.browser, isDelayed);
    expect((await stolen.browser.refresh()).status).toBe(200);
    await letFiveMinutesPass();
    await expectTheft(stolen.browser.refresh({ ...stolen.firstCookie, url }), stolen.user);

    const [spent, unsent] = [await signedInTwice(), await signedInTwice()];
    const dying = [spent.browser.refresh({ url }).catch(() => "died")];
    await reachesKeycloak((await heldRefreshes())[0]);
    dying.push(unsent.browser.refresh({ url }).catch(() => "died"));
    await heldRefreshes();
    await stop();
    expect(await Promise.all(dying)).toEqual(["died", "died"]);
    expect(await spent.browser.refresh()).toMatchObject(SIGN_IN_AGAIN);
    expect((await unsent.browser.refresh()).status).toBe(200);
    await expectNoTheft(spent.user);
  });
});
