import { decodeJwt } from "jose";
import { apiAs } from "../../../harness/api.ts";
import { admin } from "../../../harness/keycloak.ts";
import { requestToken } from "../../../harness/sign-in.ts";
import { eventually, stack } from "../../../harness/stack.ts";
import { Model } from "./model.ts";

const ACCOUNT_PAGES = ["login-update-password", "login-config-totp", "webauthn-register", "link-idp-action", "remove"];

export class Breach extends Error {}

export function ensure(holds, breach) {
  if (!holds) throw new Breach(breach);
}

/** Holds each page and token that the product gives to what the model allows. */
export class Oracle {
  model = new Model();
  /** The PKCE side of each sign-in of the demo app, by its state. */
  authorizations = new Map();
  sessions = [];

  constructor(cast) {
    this.cast = cast;
  }

  /** Returns the person whom the tab has just signed in, if it has. */
  async check(tab) {
    const trail = tab.trail.splice(0);
    await this.#noteSessionsOnTheWay(tab, trail);
    if (tab.arrived) return this.#checkArrival(tab, trail);
    if (tab.url.startsWith(stack.standInsUrl)) return;
    const { browser, signIn, page } = tab;
    ensure(!/^\s*[{[]/.test(tab.html), "a browser was shown JSON");
    ensure(tab.status < 500 && /<html/i.test(tab.html), `a browser got ${tab.status} and no page to go on from`);
    // Only some of these pages name their person.
    const named = this.cast.filter(({ username, workspace }) =>
      [username, workspace].some((it) => tab.html.includes(it)),
    );
    const anybody = (may) => (named.length > 0 ? named : this.cast).some(may);
    if (ACCOUNT_PAGES.includes(page)) {
      const allowed = anybody((person) => this.model.mayChangeAccount(browser, signIn, person));
      ensure(allowed, `the page ${page} was shown for ${named[0]?.name ?? "somebody"} without the proof`);
    } else if (page === "choose-tenant") {
      const allowed = anybody((person) => this.model.mayChooseTenant(browser, signIn, person));
      ensure(allowed, "tenants were offered without the proof");
    }
  }

  /** The console starts again when a callback's state is used up, but Keycloak has made that session all the same. */
  async #noteSessionsOnTheWay({ browser }, trail) {
    for (const { pathname, searchParams } of trail.slice(1, -1).map((url) => new URL(url))) {
      const id = pathname.endsWith("/auth/callback") && searchParams.get("session_state");
      for (const person of id ? this.cast : []) {
        if (!(await admin.get(`/users/${person.id}/sessions`)).some((session) => session.id === id)) continue;
        const rights = this.model.arrive(browser, searchParams.get("state"), person, id);
        ensure(rights.account || rights.employer, `${person.name} was given a session without the proof`);
      }
    }
  }

  async #tokensOf(tab, trail) {
    const { searchParams } = new URL(tab.url);
    if (searchParams.has("code")) return this.authorizations.get(searchParams.get("state")).redeem(tab.url);
    // The console, unless it was reached by a link and not from a sign-in.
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
    const person = this.cast.find(({ id }) => id === sub);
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
    const reach = JSON.stringify(seen.map(({ organization, user }) => [organization, user]));
    ensure(rights.account || !reach.includes(person.workspace), "the employer's provider reached the workspace");
    this.sessions = [...this.sessions.filter(({ id }) => id !== sid), { id: sid, api }];
    return person;
  }

  async ended(session) {
    this.model.end(session.id);
    this.sessions = this.sessions.filter((each) => each !== session);
    await eventually(async () => ensure((await session.api.get("/auth/me")).status === 401, "an ended session works"));
  }

  /** Runs what may set somebody's password. */
  async watchingPasswords({ browser, signIn }, work) {
    const setAt = async ({ id }) =>
      (await admin.get(`/users/${id}/credentials`)).find(({ type }) => type === "password").createdDate;
    const barred = this.cast.filter((person) => !this.model.mayChangeAccount(browser, signIn, person));
    const before = await Promise.all(barred.map(setAt));
    await work();
    ensure(`${await Promise.all(barred.map(setAt))}` === `${before}`, "a password was changed without the proof");
  }
}
