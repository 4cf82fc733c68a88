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
const BARE_LINKS = [
  ...Array(12).fill("login-actions/reset-credentials"),
  ...["authenticate", "registration", "restart", "required-action", "first-broker-login", "action-token"].map(
    (name) => `login-actions/${name}`,
  ),
  "broker/google/endpoint",
  "broker/after-first-broker-login",
];
/** Those of docs/login.md. */
const LIMITS = ["codeTooFast", "codeSendLimit", "codeResendWait"];
const TABS_KEPT = 4;

/** Three people at one or two browsers. Each step is one thing that somebody does. */
export class Round {
  history = [];
  tabs = [];

  constructor(cast, employer, random) {
    Object.assign(this, { cast, employer, random, oracle: new Oracle(cast) });
    this.browsers = Array.from({ length: this.pick([1, 2]) }, () => ({ cookies: new Map() }));
  }

  pick(list) {
    return list[Math.floor(this.random() * list.length)];
  }

  maybe(chance, value) {
    return this.random() < chance ? value : undefined;
  }

  /** `told` then says in words what it was. */
  step() {
    const weights = { signIn: 5, start: 7, goOn: 7, revisit: 3, reload: 1, bareLink: 4, signOut: 1, endByAdmin: 1 };
    this.told = [this.pick(Object.entries(weights).flatMap(([name, weight]) => Array(weight).fill(name)))];
    return this[this.told[0]]();
  }

  newTab() {
    const tab = new Tab(this.maybe(0.6, this.tabs.at(-1)?.browser) ?? this.pick(this.browsers), this.history);
    this.told.push(`in browser ${this.browsers.indexOf(tab.browser)}`);
    this.tabs = [...this.tabs.slice(1 - TABS_KEPT), tab];
    return tab;
  }

  oldTab() {
    const tab = this.maybe(0.6, this.tabs.at(-1)) ?? this.pick(this.tabs);
    this.told.push(`at ${tab?.provider || tab?.page} in browser ${this.browsers.indexOf(tab?.browser)}`);
    return tab?.arrived ? undefined : tab;
  }

  aliasOf(way) {
    return { google: "google", employer: this.employer.alias }[way];
  }

  /** Through the console where it can ask for the same, and else as a mobile app would. */
  authorize({ provider, action, prompt }) {
    const defined = (fields) => Object.fromEntries(Object.entries(fields).filter(([, value]) => value));
    const [viaConsole, scope, state] = [!prompt && this.random() < 0.3, this.pick(SCOPES), unique()];
    this.told.push(JSON.stringify({ provider, action, prompt, ...(viaConsole ? { viaConsole } : { scope }) }));
    if (viaConsole) return loginUrl(defined({ provider, action }));
    const authorization = startAuthorization(
      defined({ kc_idp_hint: provider, kc_action: action, prompt, scope, state }),
    );
    this.oracle.authorizations.set(state, authorization);
    return authorization.url;
  }

  /** From start to end, doing all that is asked. Unless it asks for a new login, an open session may answer it. */
  async signIn() {
    const person = this.pick(this.cast);
    const [way, prompt, tab] = [this.pick(person.ways), this.maybe(0.5, "login"), this.newTab()];
    this.told.push(`${person.name} by ${way}`);
    const provider = way === "employer" ? this.aliasOf(way) : this.maybe(0.5, this.aliasOf(way));
    let arrived = await this.oracle.check(await tab.open(this.authorize({ provider, prompt })));
    const asked = !tab.arrived && tab.page !== "choose-tenant";
    for (let pages = 0; !tab.arrived && pages < 8; pages++) {
      if (LIMITS.includes(problemOf(tab))) return;
      await this.answer(tab, person, way);
      arrived = await this.oracle.check(tab);
    }
    const end = tab.arrived ? new URL(tab.url).searchParams.get("error") : `${tab.page}, ${problemOf(tab)}`;
    ensure(arrived, `a right sign-in was refused: ${end}`);
    ensure(arrived === person || !(asked || prompt), "somebody else was signed in");
  }

  async start() {
    const provider = this.maybe(0.25, this.aliasOf(this.pick(["google", "google", "employer"])));
    const [action, prompt] = [this.maybe(0.6, this.pick(ACTIONS)), this.maybe(0.2, this.pick(["login", "none"]))];
    await this.oracle.check(await this.newTab().open(this.authorize({ provider, action, prompt })));
  }

  /** Anybody, at any page that is still open. */
  async goOn() {
    const tab = this.oldTab();
    if (!tab) return;
    const fitting = this.cast.filter(({ ways }) => !tab.provider || ways.includes(tab.provider));
    const [person, whim] = [this.pick(fitting), this.random()];
    const way = this.pick(person.ways);
    this.told.push(whim < 0.15 ? "backing out" : `${person.name} by ${way}`);
    if (whim >= 0.15) await this.answer(tab, person, way);
    else if (tab.provider) await tab.open(tab.url, { cancel: "true" });
    else if (whim < 0.05 && tab.link("loginAction")) await tab.submit({ "cancel-aia": "true" });
    else await tab.open(tab.link(whim < 0.1 ? "loginRestartFlowUrl" : "registrationUrl") ?? tab.url);
    await this.oracle.check(tab);
  }

  /** Does what the page asks, as the person would who means to come by that way. */
  async answer(tab, person, way) {
    const { email, password } = person;
    const show = (method) => this.oracle.model.show(tab.signIn, person, method);
    if (tab.provider) {
      show(tab.provider);
      return tab.open(tab.url, { email });
    }
    switch (tab.page) {
      case "sign-in":
        if (way === "google") return tab.open(tab.linkToProvider(way));
        if (way !== "passkey")
          return tab.submit({ username: email, ...(way !== "employer" && { usePassword: "true" }) });
        show(way);
        return tab.submit(person.passkey.answer(tab, person.id));
      case "password":
        if (way === "mailbox") return tab.open(tab.link("loginResetCredentialsUrl"));
        show("password");
        return tab.submit({ username: email, password });
      case "reset-password":
        return tab.submit({ username: email });
      case "email-code": {
        const owner = this.cast.find((each) => tab.html.includes(each.email));
        const code = /\b\d{6}\b/.exec((await mailsTo(owner.email, /Reset/)).at(-1)?.text)?.[0];
        this.oracle.model.show(tab.signIn, owner, "mailbox");
        return tab.submit(code && problemOf(tab) !== "codeExpired" ? { code } : { resend: "true" });
      }
      case "second-factor": {
        const owner = this.cast.find(({ factor }) => factor === (tab.html.includes('"webauthn"') ? "key" : "app"));
        this.oracle.model.show(tab.signIn, owner, owner.factor);
        if (owner.key) return tab.submit(owner.key.answer(tab));
        owner.apps.push(owner.apps.shift());
        return tab.enterTotp(owner.apps[0]);
      }
      case "choose-tenant":
        return tab.submit({ tenant: this.cast.find(({ workspace }) => tab.html.includes(workspace)).workspace });
      case "login-update-password": {
        const same = this.cast.find(({ username }) => tab.html.includes(username)).password;
        return this.oracle.watchingPasswords(tab, () => tab.submit({ "password-new": same, "password-confirm": same }));
      }
      case "login-page-expired":
        return tab.open(tab.link("loginAction"));
      default:
        return tab.open(tab.url);
    }
  }

  /** Back, a bookmark, or a link that was copied to the other browser. */
  async revisit() {
    const { url, signIn } = this.maybe(0.7, this.pick(this.history.slice(-12))) ?? this.pick(this.history) ?? {};
    this.told.push(url?.split("?")[0].replace(issuer, ""));
    if (url) await this.oracle.check(await Object.assign(this.newTab(), { signIn }).open(url));
  }

  async reload() {
    const tab = this.oldTab();
    if (tab) await this.oracle.check(await tab.open(tab.url));
  }

  async bareLink() {
    const link = `${this.pick(BARE_LINKS)}${this.maybe(0.9, `?client_id=${this.pick([stack.app.clientId, "console"])}`) ?? ""}`;
    this.told.push(link);
    await this.oracle.check(await this.newTab().open(`${issuer}/${link}`));
  }

  signOut() {
    return this.end(({ api }) => api.post("/auth/logout"));
  }

  endByAdmin() {
    return this.end(() => undefined);
  }

  /** One of the latest sessions. An admin ends it too, since a token may be too old to. */
  async end(byItself) {
    const session = this.pick(this.oracle.sessions.slice(-2));
    if (!session) return;
    if ((await byItself(session))?.status !== 200) await admin.send("DELETE", `/sessions/${session.id}`);
    await this.oracle.ended(session);
  }
}
