import { loginUrl } from "../../../harness/browser-app.ts";
import { admin, issuer } from "../../../harness/keycloak.ts";
import { mailsTo } from "../../../harness/mail.ts";
import { problemOf } from "../../../harness/pages.ts";
import { startAuthorization } from "../../../harness/sign-in.ts";
import { stack, unique } from "../../../harness/stack.ts";
import { ensure, Oracle } from "./oracle.ts";
import { Tab } from "./tab.ts";

const ACTIONS = [
  ...Array(3).fill(["cloaksync-confirm", "UPDATE_PASSWORD"]).flat(),
  "CONFIGURE_TOTP",
  "cloaksync-admission",
];
const SCOPES = ["openid", "openid organization", "openid organization:*", "openid organization:*"];
const DIRECT_LINKS = [
  ...Array(12).fill("login-actions/reset-credentials"),
  ...["authenticate", "registration", "restart", "required-action", "first-broker-login", "action-token"].map(
    (name) => `login-actions/${name}`,
  ),
  "broker/google/endpoint",
  "broker/after-first-broker-login",
];
/** The errors from the rate limits on one-time codes (docs/reference/sign-in.md). They may stop a valid sign-in. */
const RATE_LIMIT_ERRORS = ["codeTooFast", "codeSendLimit", "codeResendWait"];
const MAX_OPEN_TABS = 4;

/**
 * One round of the randomised sign-in test in ../walk.test.ts. Three users share one or two browsers, and each step is
 * one random user action.
 */
export class Round {
  history = [];
  tabs = [];

  constructor(users, employer, random) {
    Object.assign(this, { users, employer, random, oracle: new Oracle(users) });
    this.browsers = Array.from({ length: this.pick([1, 2]) }, () => ({ cookies: new Map() }));
  }

  pick(list) {
    return list[Math.floor(this.random() * list.length)];
  }

  maybe(chance, value) {
    return this.random() < chance ? value : undefined;
  }

  /** Runs one random action. Afterwards, `stepDescription` describes that action for failure reports. */
  step() {
    const weights = {
      signIn: 5,
      start: 7,
      continueInTab: 7,
      revisit: 3,
      reload: 1,
      openDirectLink: 4,
      signOut: 1,
      endByAdmin: 1,
    };
    this.stepDescription = [this.pick(Object.entries(weights).flatMap(([name, weight]) => Array(weight).fill(name)))];
    return this[this.stepDescription[0]]();
  }

  newTab() {
    const tab = new Tab(this.maybe(0.6, this.tabs.at(-1)?.browser) ?? this.pick(this.browsers), this.history);
    this.stepDescription.push(`in browser ${this.browsers.indexOf(tab.browser)}`);
    this.tabs = [...this.tabs.slice(1 - MAX_OPEN_TABS), tab];
    return tab;
  }

  pickUnfinishedTab() {
    const tab = this.maybe(0.6, this.tabs.at(-1)) ?? this.pick(this.tabs);
    this.stepDescription.push(`at ${tab?.provider || tab?.page} in browser ${this.browsers.indexOf(tab?.browser)}`);
    return tab?.arrived ? undefined : tab;
  }

  aliasOf(method) {
    return { google: "google", employer: this.employer.alias }[method];
  }

  /**
   * Returns a URL that starts a sign-in: sometimes through the console, and otherwise directly at Keycloak as a mobile
   * app would. A sign-in with `prompt` always goes directly, because the console cannot pass that parameter.
   */
  authorize({ provider, action, prompt }) {
    const defined = (fields) => Object.fromEntries(Object.entries(fields).filter(([, value]) => value));
    const [viaConsole, scope, state] = [!prompt && this.random() < 0.3, this.pick(SCOPES), unique()];
    this.stepDescription.push(
      JSON.stringify({ provider, action, prompt, ...(viaConsole ? { viaConsole } : { scope }) }),
    );
    if (viaConsole) return loginUrl(defined({ provider, action }));
    const authorization = startAuthorization(
      defined({ kc_idp_hint: provider, kc_action: action, prompt, scope, state }),
    );
    this.oracle.authorizations.set(state, authorization);
    return authorization.url;
  }

  /**
   * Signs a user in from start to finish, completing every page correctly. Without `prompt=login`, a session that is
   * already open in the browser may finish the sign-in, even for another user.
   */
  async signIn() {
    const person = this.pick(this.users);
    const [method, prompt, tab] = [this.pick(person.signInMethods), this.maybe(0.5, "login"), this.newTab()];
    this.stepDescription.push(`${person.name} by ${method}`);
    const provider = method === "employer" ? this.aliasOf(method) : this.maybe(0.5, this.aliasOf(method));
    let arrived = await this.oracle.check(await tab.open(this.authorize({ provider, prompt })));
    const wasPrompted = !tab.arrived && tab.page !== "choose-tenant";
    for (let pages = 0; !tab.arrived && pages < 8; pages++) {
      if (RATE_LIMIT_ERRORS.includes(problemOf(tab))) return;
      await this.completePage(tab, person, method);
      arrived = await this.oracle.check(tab);
    }
    const end = tab.arrived ? new URL(tab.url).searchParams.get("error") : `${tab.page}, ${problemOf(tab)}`;
    ensure(arrived, `a right sign-in was refused: ${end}`);
    ensure(arrived === person || !(wasPrompted || prompt), "somebody else was signed in");
  }

  async start() {
    const provider = this.maybe(0.25, this.aliasOf(this.pick(["google", "google", "employer"])));
    const [action, prompt] = [this.maybe(0.6, this.pick(ACTIONS)), this.maybe(0.2, this.pick(["login", "none"]))];
    await this.oracle.check(await this.newTab().open(this.authorize({ provider, action, prompt })));
  }

  /** Lets a random user complete, or back out of, the current page of a tab whose sign-in is unfinished. */
  async continueInTab() {
    const tab = this.pickUnfinishedTab();
    if (!tab) return;
    const candidates = this.users.filter(({ signInMethods }) => !tab.provider || signInMethods.includes(tab.provider));
    const [person, roll] = [this.pick(candidates), this.random()];
    const method = this.pick(person.signInMethods);
    this.stepDescription.push(roll < 0.15 ? "backing out" : `${person.name} by ${method}`);
    if (roll >= 0.15) await this.completePage(tab, person, method);
    else if (tab.provider) await tab.open(tab.url, { cancel: "true" });
    else if (roll < 0.05 && tab.link("loginAction")) await tab.submit({ "cancel-aia": "true" });
    else await tab.open(tab.link(roll < 0.1 ? "loginRestartFlowUrl" : "registrationUrl") ?? tab.url);
    await this.oracle.check(tab);
  }

  /** Completes the tab's current page as `person` would when signing in with `method`. */
  async completePage(tab, person, method) {
    const { email, password } = person;
    const show = (credential) => this.oracle.model.show(tab.signIn, person, credential);
    if (tab.provider) {
      show(tab.provider);
      return tab.open(tab.url, { email });
    }
    switch (tab.page) {
      case "sign-in":
        if (method === "google") return tab.open(tab.linkToProvider(method));
        if (method !== "passkey")
          return tab.submit({ username: email, ...(method !== "employer" && { usePassword: "true" }) });
        show(method);
        return tab.submit(person.passkey.answer(tab, person.id));
      case "password":
        if (method === "mailbox") return tab.open(tab.link("loginResetCredentialsUrl"));
        show("password");
        return tab.submit({ username: email, password });
      case "reset-password":
        return tab.submit({ username: email });
      case "email-code": {
        const owner = this.users.find((each) => tab.html.includes(each.email));
        const code = /\b\d{6}\b/.exec((await mailsTo(owner.email, /Reset/)).at(-1)?.text)?.[0];
        this.oracle.model.show(tab.signIn, owner, "mailbox");
        return tab.submit(code && problemOf(tab) !== "codeExpired" ? { code } : { resend: "true" });
      }
      case "second-factor": {
        const owner = this.users.find(({ factor }) => factor === (tab.html.includes('"webauthn"') ? "key" : "app"));
        this.oracle.model.show(tab.signIn, owner, owner.factor);
        if (owner.key) return tab.submit(owner.key.answer(tab));
        owner.apps.push(owner.apps.shift());
        return tab.enterTotp(owner.apps[0]);
      }
      case "choose-tenant":
        return tab.submit({ tenant: this.users.find(({ workspace }) => tab.html.includes(workspace)).workspace });
      case "login-update-password": {
        const same = this.users.find(({ username }) => tab.html.includes(username)).password;
        return this.oracle.guardPasswordsDuring(tab, () =>
          tab.submit({ "password-new": same, "password-confirm": same }),
        );
      }
      case "login-page-expired":
        return tab.open(tab.link("loginAction"));
      default:
        return tab.open(tab.url);
    }
  }

  /**
   * Opens a URL from the history in a new tab, which simulates Back, a bookmark, or a link copied to the other browser.
   */
  async revisit() {
    const { url, signIn } = this.maybe(0.7, this.pick(this.history.slice(-12))) ?? this.pick(this.history) ?? {};
    this.stepDescription.push(url?.split("?")[0].replace(issuer, ""));
    if (url) await this.oracle.check(await Object.assign(this.newTab(), { signIn }).open(url));
  }

  async reload() {
    const tab = this.pickUnfinishedTab();
    if (tab) await this.oracle.check(await tab.open(tab.url));
  }

  async openDirectLink() {
    const link = `${this.pick(DIRECT_LINKS)}${this.maybe(0.9, `?client_id=${this.pick([stack.app.clientId, "console"])}`) ?? ""}`;
    this.stepDescription.push(link);
    await this.oracle.check(await this.newTab().open(`${issuer}/${link}`));
  }

  signOut() {
    return this.end(({ api }) => api.post("/auth/logout"));
  }

  endByAdmin() {
    return this.end(() => undefined);
  }

  /**
   * Ends one of the two latest sessions. If `logOut` does not succeed, for example because the token is too old, a
   * Keycloak admin deletes the session.
   */
  async end(logOut) {
    const session = this.pick(this.oracle.sessions.slice(-2));
    if (!session) return;
    if ((await logOut(session))?.status !== 200) await admin.send("DELETE", `/sessions/${session.id}`);
    await this.oracle.ended(session);
  }
}
