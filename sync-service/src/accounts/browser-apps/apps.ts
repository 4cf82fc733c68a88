import { parse } from "cookie";
import type { CookieOptions, Request, Response } from "express";
import { z } from "zod";
import { invalidInput, Problem } from "../../base/http/problem.ts";
import { BrowserClient } from "../../base/keycloak/browser-client.ts";
import { DAY } from "../../base/runtime/time.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import type { Accounts } from "../context.ts";
import { type RefreshToken, readRefreshToken } from "./refresh-token.ts";

export const CALLBACK_PATH = "/api/v1/auth/callback";

export const appQuery = {
  app: z.string().default("console").meta({ description: "The id of a browser app in cloaksync.yaml." }),
};

/**
 * An HttpOnly cookie of this API. Over HTTPS its name has the `__Host-` prefix, so that a sibling subdomain cannot set
 * it.
 */
export class Cookie {
  readonly #name: string;
  readonly #options: CookieOptions;

  constructor(name: string, publicUrl: string) {
    const secure = publicUrl.startsWith("https:");
    this.#name = `${secure ? "__Host-" : ""}cloaksync_${name}`;
    this.#options = {
      httpOnly: true,
      sameSite: "lax",
      secure,
      path: secure ? "/" : new URL(`${publicUrl}/api/v1/auth`).pathname,
    };
  }

  read(request: Request): string | undefined {
    return parse(request.get("cookie") ?? "")[this.#name];
  }

  write(response: Response, value: string, maxAge: number): void {
    response.cookie(this.#name, value, { ...this.#options, maxAge });
  }

  clear(response: Response): void {
    response.clearCookie(this.#name, this.#options);
  }
}

/**
 * A web app that signs in through this service. Its refresh token is stored in a cookie that its scripts cannot read.
 */
export class BrowserApp {
  readonly id: string;
  readonly client: BrowserClient;
  readonly #origins: string[];
  readonly #home: string;
  readonly #cookie: Cookie;
  readonly #vault: Vault;

  constructor(id: string, origins: string[], client: BrowserClient, publicUrl: string, vault: Vault) {
    this.id = id;
    this.client = client;
    this.#origins = [...origins, new URL(publicUrl).origin];
    this.#home = origins[0] ?? `${publicUrl}/console/`;
    this.#cookie = new Cookie(`app_${id}`, publicUrl);
    this.#vault = vault;
  }

  resolveReturnUrl(requested = this.#home): string {
    const url = URL.canParse(requested, this.#home) ? new URL(requested, this.#home) : undefined;
    if (!url?.protocol.startsWith("http") || !this.#origins.includes(url.origin)) {
      throw invalidInput({ returnTo: [`Must be an address of the app ${this.id}`] });
    }
    return url.href;
  }

  /**
   * Reads the refresh token from the app's cookie. As CSRF protection, it throws 403 for a request from another origin,
   * which works because browsers send the Origin header with every POST.
   */
  refreshToken(request: Request): RefreshToken | undefined {
    const origin = request.get("origin");
    const isCrossOrigin = origin ? !this.#origins.includes(origin) : request.get("sec-fetch-site") === "cross-site";
    if (isCrossOrigin) throw new Problem(403, "ORIGIN_NOT_ALLOWED", `This origin is not one of the app ${this.id}.`);
    return this.#vault.open(
      `cookie ${this.id}`,
      this.#cookie.read(request) ?? "",
      z.string().transform(readRefreshToken),
    );
  }

  setRefreshCookie(response: Response, token: string): void {
    this.#cookie.write(response, this.#vault.seal(`cookie ${this.id}`, token), 7 * DAY);
  }

  clearRefreshCookie(response: Response): void {
    this.#cookie.clear(response);
  }
}

export function browserApps({
  config,
  addresses: { publicUrl, realm, issuer },
  vault,
}: Accounts): (id: string) => BrowserApp {
  const apps = [...config.apps]
    .filter(([, app]) => app.type === "browser")
    .map(
      ([id, app]) => new BrowserApp(id, app.origins, new BrowserClient(realm, issuer, app.clientId), publicUrl, vault),
    );
  return (id) => {
    const app = apps.find((each) => each.id === id);
    if (!app) throw invalidInput({ app: [`Must be one of ${apps.map((each) => each.id).join(", ")}`] });
    return app;
  };
}
