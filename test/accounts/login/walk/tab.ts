import { Visitor } from "../../../../dev/client/visitor.ts";
import { HOME } from "../../../harness/browser-app.ts";
import { newAddress } from "../../../harness/sign-in.ts";
import { stack } from "../../../harness/stack.ts";

/**
 * Returns the OAuth `state` of the sign-in that a URL belongs to, or null if the URL does not say. "bare" stands for a
 * sign-in without a `state`, such as one started by a direct link to a Keycloak page.
 */
function signInOf(url) {
  const { searchParams, pathname } = new URL(url);
  const data = searchParams.get("client_data");
  if (data) return JSON.parse(Buffer.from(data, "base64url").toString()).st ?? "bare";
  return /openid-connect\/auth$|\/callback$/.test(pathname) ? searchParams.get("state") : null;
}

/**
 * One tab of a browser. It shares the browser's cookies, and adds every URL that it requests to `history` and `trail`.
 */
export class Tab extends Visitor {
  signIn = "bare";
  trail = [];

  constructor(browser, history) {
    super(stack.app.redirectUri);
    Object.assign(this, { browser, history, cookies: browser.cookies });
  }

  get arrived() {
    return super.arrived || this.url.startsWith(HOME);
  }

  async open(url, form?) {
    this.headers = { "x-forwarded-for": newAddress() };
    this.signIn = signInOf(url) ?? this.signIn;
    this.history.push({ url, signIn: this.signIn });
    this.trail.push(url);
    await super.open(url, form);
    this.signIn = signInOf(this.link("loginAction") ?? this.url) ?? this.signIn;
    return this;
  }

  /** Returns the URL that the page's theme data (`kcContext`) has under this name, such as `loginAction`. */
  link(name, text = this.html) {
    const address = new RegExp(`"${name}": (".*?")`).exec(text)?.[1];
    return address && new URL(JSON.parse(address), this.url).href;
  }

  linkToProvider(alias) {
    return this.link(
      "loginUrl",
      this.html.split("\n").find((line) => line.includes(`/broker/${alias}/login`)),
    );
  }

  /** Which mock identity provider's login form the tab is showing, or false if it is on another page. */
  get provider() {
    const atForm = this.url.startsWith(stack.standInsUrl) && this.html.includes('name="cancel"');
    return atForm && (this.url.includes("/google/") ? "google" : "employer");
  }
}
