import type { RequestHandler, Response } from "express";
import type { components } from "./schema.gen.ts";

export type Auth = components["schemas"]["Verified"];
type TenantRole = components["schemas"]["Member"]["role"];

declare global {
  namespace Express {
    interface Request {
      /** The verified caller. The `authenticate` middleware sets it. */
      auth: Auth;
    }
  }
}

function sendProblem(response: Response, status: number, code: string, detail: string): void {
  response.status(status).type("application/problem+json").json({ type: "about:blank", status, code, detail });
}

/**
 * Middleware that verifies the caller, and puts their user, session and tenant on `request.auth`. It calls Cloaksync
 * for every request, so a revocation takes effect at once.
 */
export function authenticate({ url }: { url: string }): RequestHandler {
  const endpoint = `${url.replace(/\/+$/, "")}/api/v1/auth/verify`;
  return async (request, response, next) => {
    const headers = new Headers();
    for (const name of ["authorization", "x-tenant-id"]) {
      const value = request.get(name);
      if (value) headers.set(name, value);
    }
    const result = await fetch(endpoint, { headers, signal: AbortSignal.timeout(10_000) })
      .then(async (result) => ({ status: result.status, body: JSON.parse(await result.text()) }))
      .catch(() => undefined);
    if (result?.status === 200) {
      request.auth = result.body;
      return next();
    }
    if (result?.status === 401) response.setHeader("www-authenticate", "Bearer");
    if (result?.status === 401 || result?.status === 403)
      return sendProblem(response, result.status, result.body.code, result.body.detail);
    sendProblem(response, 503, "AUTH_UNAVAILABLE", "The caller cannot be checked just now.");
  };
}

function guard(requirement: string, isAllowed: (auth: Auth) => boolean): RequestHandler {
  return (request, response, next) =>
    isAllowed(request.auth) ? next() : sendProblem(response, 403, "FORBIDDEN", `This needs ${requirement}.`);
}

/** Middleware that responds with 403 unless the caller has at least one of these realm roles. */
export function requireRole(...roles: string[]): RequestHandler {
  return guard(`the role ${roles.join(" or ")}`, (auth) => roles.some((role) => auth.roles.includes(role)));
}

/** Middleware that responds with 403 unless the caller has one of these roles in the request's tenant. */
export function requireTenantRole(...roles: TenantRole[]): RequestHandler {
  return guard(`the tenant role ${roles.join(" or ")}`, (auth) => roles.some((role) => auth.tenant?.role === role));
}

/** Middleware that responds with 403 unless the caller has all of these scopes. */
export function requireScope(...scopes: string[]): RequestHandler {
  return guard(`the scope ${scopes.join(" and ")}`, (auth) => scopes.every((scope) => auth.scopes.includes(scope)));
}
