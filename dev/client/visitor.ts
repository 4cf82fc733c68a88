import { totpCode } from "./totp.ts";

const usedCodes = new Set<string>();

interface Cookie {
  origin: string;
  path: string;
  pair: string;
}

/**
 * A minimal HTTP client that stands in for a browser on the login pages. It stores cookies, follows redirects and
 * submits forms, but renders nothing and runs no scripts.
 */
export class Visitor {
  url = "";
  status = 0;
  html = "";
  headers: Record<string, string> = {};
  readonly cookies = new Map<string, Cookie>();
  readonly #destination: string;

  /** Redirects are followed until one points at `destination`. That URL is never requested, so it need not exist. */
  constructor(destination: string) {
    this.#destination = destination;
  }

  get arrived(): boolean {
    // A native app's redirect URI has a custom scheme, so any URL that is not HTTP also ends the flow.
    return this.url.startsWith(this.#destination) || !this.url.startsWith("http");
  }

  cookieHeader(url: string): string {
    const { origin, pathname } = new URL(url);
    return [...this.cookies.values()]
      .filter((cookie) => cookie.origin === origin && pathname.startsWith(cookie.path))
      .map(({ pair }) => pair)
      .join("; ");
  }

  keepCookies(url: string, headers: Headers): void {
    const { origin } = new URL(url);
    for (const header of headers.getSetCookie()) {
      const [pair = ""] = header.split(";");
      const path = /path=([^;]+)/i.exec(header)?.[1] ?? "/";
      const key = `${origin}${path} ${pair.split("=")[0]}`;
      if (/max-age=0|expires=Thu, 01 Jan 1970/i.test(header)) this.cookies.delete(key);
      else this.cookies.set(key, { origin, path, pair });
    }
  }

  async open(url: string, form?: Record<string, string>): Promise<this> {
    const response = await fetch(url, {
      method: form ? "POST" : "GET",
      body: form && new URLSearchParams(form),
      headers: { accept: "text/html", cookie: this.cookieHeader(url), ...this.headers },
      redirect: "manual",
    });
    this.keepCookies(url, response.headers);
    const location = response.headers.get("location");
    this.url = location ? new URL(location, url).href : url;
    this.status = response.status;
    this.html = await response.text();
    return location && !this.arrived ? this.open(this.url) : this;
  }

  /**
   * Submits the current page's form. Our theme embeds the form's URL as JSON, and Keycloak's own pages have an HTML
   * form.
   */
  submit(form: Record<string, string>): Promise<this> {
    const action = (/"loginAction": "(.+?)"/.exec(this.html) ?? /<form[^>]* action="(.+?)"/.exec(this.html))?.[1];
    if (!action) throw new Error(`There is no form at ${this.url} (${this.status})`);
    return this.open(action.replaceAll("\\/", "/").replace(/&(amp|#38);/g, "&"), form);
  }

  /** The id of the current page, such as `sign-in`, if the page comes from our Keycloak theme. */
  get page(): string | undefined {
    return /kcContext\.pageId = "(.+?)\.ftl"/.exec(this.html)?.[1];
  }

  /**
   * Signs in with a password, on our theme's pages or on Keycloak's own. With `totpSecret`, it also enters a TOTP code.
   */
  async enterPassword({
    email,
    password,
    totpSecret,
  }: {
    email: string;
    password: string;
    totpSecret?: string;
  }): Promise<this> {
    if (!/<input[^>]* name="password"/.test(this.html)) await this.submit({ username: email, usePassword: "true" });
    await this.submit({ username: email, password });
    return totpSecret ? this.enterTotp(totpSecret) : this;
  }

  async enterTotp(secret: string): Promise<this> {
    const unused =
      [0, 1, -1].map((periods) => totpCode(secret, periods)).find((code) => !usedCodes.has(secret + code)) ?? "";
    usedCodes.add(secret + unused);
    return this.submit({ method: "otp", code: unused });
  }
}
