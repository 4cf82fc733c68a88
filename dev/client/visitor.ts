import { totpCode } from "./totp.ts";

const usedCodes = new Set<string>();

interface Cookie {
  origin: string;
  path: string;
  pair: string;
}

/** Goes through the hosted pages by their forms, as a browser would but without drawing them. */
export class Visitor {
  url = "";
  status = 0;
  html = "";
  headers: Record<string, string> = {};
  readonly cookies = new Map<string, Cookie>();
  readonly #destination: string;

  /** It follows redirects until one leads to the destination, which need not exist. */
  constructor(destination: string) {
    this.#destination = destination;
  }

  get arrived(): boolean {
    // A native app's address has a scheme of its own.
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

  /** Our theme's pages carry their form's address as data, and Keycloak's own have a plain form. */
  submit(form: Record<string, string>): Promise<this> {
    const action = (/"loginAction": "(.+?)"/.exec(this.html) ?? /<form[^>]* action="(.+?)"/.exec(this.html))?.[1];
    if (!action) throw new Error(`There is no form at ${this.url} (${this.status})`);
    return this.open(action.replaceAll("\\/", "/").replace(/&(amp|#38);/g, "&"), form);
  }

  /** The id of our theme's page, such as sign-in. */
  get page(): string | undefined {
    return /kcContext\.pageId = "(.+?)\.ftl"/.exec(this.html)?.[1];
  }

  /** Works on our pages and on Keycloak's own, and goes on through the second factor of somebody who has an app. */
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
