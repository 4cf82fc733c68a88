import { Visitor } from "../../../../dev/client/visitor.ts";
import { HOME } from "../../../harness/browser-app.ts";
import { newAddress } from "../../../harness/sign-in.ts";
import { stack } from "../../../harness/stack.ts";

/** The OAuth state of the sign-in that one of Keycloak's addresses belongs to, if the address tells. */
function signInOf(url) {
  const { searchParams, pathname } = new URL(url);
  const data = searchParams.get("client_data");
  if (data) return JSON.parse(Buffer.from(data, "base64url").toString()).st ?? "bare";
  return /openid-connect\/auth$|\/callback$/.test(pathname) ? searchParams.get("state") : null;
}

/** One tab of a browser. It shares the browser's cookies, and adds each address that it passes to the history. */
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

  /** An address that the page offers, by the name that the theme knows it under. */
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

  /** The stand-in provider whose form this is. */
  get provider() {
    const atForm = this.url.startsWith(stack.standInsUrl) && this.html.includes('name="cancel"');
    return atForm && (this.url.includes("/google/") ? "google" : "employer");
  }
}
