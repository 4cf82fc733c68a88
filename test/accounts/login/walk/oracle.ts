import { decodeJwt } from "jose";
import { apiAs } from "../../../harness/api.ts";
import { admin } from "../../../harness/keycloak.ts";
import { requestToken } from "../../../harness/sign-in.ts";
import { eventually, stack } from "../../../harness/stack.ts";
import { Model } from "./model.ts";

const ACCOUNT_PAGES = ["login-update-password", "login-config-totp", "webauthn-register", "link-idp-action", "remove"];

export class RuleViolation extends Error {}

export function ensure(condition, message) {
  if (!condition) throw new RuleViolation(message);
}

/** Checks each page and token that a browser tab receives against what the model of the sign-in rules allows. */
export class Oracle {
  model = new Model();
  /** The demo app's authorization requests by OAuth `state`. Each has the PKCE verifier needed to redeem its code. */
  authorizations = new Map();
  sessions = [];

  constructor(users) {
    this.users = users;
  }

  /** Checks the tab's current page or tokens. If the tab has just finished a sign-in, returns the signed-in user. */
  async check(tab) {
    const trail = tab.trail.splice(0);
    await this.#recordIntermediateSessions(tab, trail);
    if (tab.arrived) return this.#checkArrival(tab, trail);
    if (tab.url.startsWith(stack.standInsUrl)) return;
    const { browser, signIn, page } = tab;
    ensure(!/^\s*[{[]/.test(tab.html), "a browser was shown JSON");
    ensure(tab.status < 500 && /<html/i.test(tab.html), `a browser got ${tab.status} and no page to go on from`);
    // Only some pages show which user they are for. If this page names nobody, it passes as long as at least one of the
    // users is allowed to see it.
    const named = this.users.filter(({ username, workspace }) =>
      [username, workspace].some((it) => tab.html.includes(it)),
    );
    const anyCandidate = (isAllowed) => (named.length > 0 ? named : this.users).some(isAllowed);
    if (ACCOUNT_PAGES.includes(page)) {
      const allowed = anyCandidate((person) => this.model.mayChangeAccount(browser, signIn, person));
      ensure(allowed, `the page ${page} was shown for ${named[0]?.name ?? "somebody"} without the proof`);
    } else if (page === "choose-tenant") {
      const allowed = anyCandidate((person) => this.model.mayChooseTenant(browser, signIn, person));
      ensure(allowed, "tenants were offered without the proof");
    }
  }

  /**
   * Records sessions that Keycloak created in the middle of a redirect chain. When a callback's `state` has already
   * been used, the console starts a new sign-in, but the session from the first sign-in still exists.
   */
  async #recordIntermediateSessions({ browser }, trail) {
    for (const { pathname, searchParams } of trail.slice(1, -1).map((url) => new URL(url))) {
      const id = pathname.endsWith("/auth/callback") && searchParams.get("session_state");
      for (const person of id ? this.users : []) {
        if (!(await admin.get(`/users/${person.id}/sessions`)).some((session) => session.id === id)) continue;
        const rights = this.model.arrive(browser, searchParams.get("state"), person, id);
        ensure(rights.account || rights.employer, `${person.name} was given a session without the proof`);
      }
    }
  }

  async #tokensOf(tab, trail) {
    const { searchParams } = new URL(tab.url);
    if (searchParams.has("code")) return this.authorizations.get(searchParams.get("state")).redeem(tab.url);
    // Without a code in the URL, the tab is at the console or got an error. The console has new tokens only if the tab
    // came from the sign-in callback, and not from a direct link.
    if (searchParams.has("error") || trail.length < 2 || !/callback\?.*code=/.test(trail.at(-1))) return;
    const cookie = tab.cookieHeader(`${stack.service.url}/api/v1/auth/refresh`);
    const { body, headers } = await apiAs(undefined, { headers: { cookie } }).post("/auth/refresh");
    tab.keepCookies(stack.service.url, headers);
    return { access_token: body.accessToken };
  }

  async #checkArrival(tab, trail) {
    const tokens = await this.#tokensOf(tab, trail);
    if (!tokens) return;
    ensure(tokens.access_token, "a sign-in ended without tokens");
    const { sub, sid, strong_auth_time } = decodeJwt(tokens.access_token);
    const person = this.users.find(({ id }) => id === sub);
    const rights = this.model.arrive(tab.browser, tab.signIn, person, sid);
    ensure(rights.account || rights.employer, `${person.name} arrived without the proof`);
    ensure(rights.strong || !strong_auth_time, "a token claims a strong factor that was not shown");

    const api = apiAs(tokens.access_token);
    const me = await api.get("/auth/me");
    ensure(me.status === 200, `a new session was refused with ${me.status}`);
    const seen = [decodeJwt(tokens.access_token), me.body];
    if (tokens.refresh_token && !rights.account) {
      const form = { grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token: tokens.refresh_token };
      const { body } = await requestToken({ ...form, scope: `openid organization:${person.workspace}` });
      if (body.access_token) seen.push(decodeJwt(body.access_token));
    }
    const visibleData = JSON.stringify(seen.map(({ organization, user }) => [organization, user]));
    ensure(rights.account || !visibleData.includes(person.workspace), "the employer's provider reached the workspace");
    this.sessions = [...this.sessions.filter(({ id }) => id !== sid), { id: sid, api }];
    return person;
  }

  /** Records that a session was ended, and checks that the API stops accepting its token. */
  async ended(session) {
    this.model.end(session.id);
    this.sessions = this.sessions.filter((each) => each !== session);
    await eventually(async () => ensure((await session.api.get("/auth/me")).status === 401, "an ended session works"));
  }

  /** Runs `work`, and fails if it changed the password of a user who may not change credentials in this sign-in. */
  async guardPasswordsDuring({ browser, signIn }, work) {
    const setAt = async ({ id }) =>
      (await admin.get(`/users/${id}/credentials`)).find(({ type }) => type === "password").createdDate;
    const unauthorised = this.users.filter((person) => !this.model.mayChangeAccount(browser, signIn, person));
    const before = await Promise.all(unauthorised.map(setAt));
    await work();
    ensure(`${await Promise.all(unauthorised.map(setAt))}` === `${before}`, "a password was changed without the proof");
  }
}
