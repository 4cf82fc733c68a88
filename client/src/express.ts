import type { RequestHandler, Response } from "express";
import type { components } from "./schema.gen.ts";

export type Auth = components["schemas"]["Verified"];
type TenantRole = components["schemas"]["Member"]["role"];

declare global {
  namespace Express {
    interface Request {
      /** Set by `authenticate`. */
      auth: Auth;
    }
  }
}

function refuse(response: Response, status: number, code: string, detail: string): void {
  response.status(status).type("application/problem+json").json({ type: "about:blank", status, code, detail });
}

/** Puts the caller's user, session and tenant on `request.auth`. It asks each time, so a revocation counts at once. */
export function authenticate({ url }: { url: string }): RequestHandler {
  const endpoint = `${url.replace(/\/+$/, "")}/api/v1/auth/verify`;
  return async (request, response, next) => {
    const headers = new Headers();
    for (const name of ["authorization", "x-tenant-id"]) {
      const value = request.get(name);
      if (value) headers.set(name, value);
    }
    const answer = await fetch(endpoint, { headers, signal: AbortSignal.timeout(10_000) })
      .then(async (answer) => ({ status: answer.status, body: JSON.parse(await answer.text()) }))
      .catch(() => undefined);
    if (answer?.status === 200) {
      request.auth = answer.body;
      return next();
    }
    if (answer?.status === 401) response.setHeader("www-authenticate", "Bearer");
    if (answer?.status === 401 || answer?.status === 403)
      return refuse(response, answer.status, answer.body.code, answer.body.detail);
    refuse(response, 503, "AUTH_UNAVAILABLE", "The caller cannot be checked just now.");
  };
}

function guard(need: string, admits: (auth: Auth) => boolean): RequestHandler {
  return (request, response, next) =>
    admits(request.auth) ? next() : refuse(response, 403, "FORBIDDEN", `This needs ${need}.`);
}

/** Any of these realm roles. */
export function requireRole(...roles: string[]): RequestHandler {
  return guard(`the role ${roles.join(" or ")}`, (auth) => roles.some((role) => auth.roles.includes(role)));
}

/** Any of these roles in the request's tenant. */
export function requireTenantRole(...roles: TenantRole[]): RequestHandler {
  return guard(`the tenant role ${roles.join(" or ")}`, (auth) => roles.some((role) => auth.tenant?.role === role));
}

/** All of these scopes. */
export function requireScope(...scopes: string[]): RequestHandler {
  return guard(`the scope ${scopes.join(" and ")}`, (auth) => scopes.every((scope) => auth.scopes.includes(scope)));
}
