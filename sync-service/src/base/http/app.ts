import { randomUUID } from "node:crypto";
import cors from "cors";
import express, { type ErrorRequestHandler, type Express, type RequestHandler, type Router } from "express";
import { Histogram, type Registry } from "prom-client";
import { isDatabaseUnavailable } from "../db/errors.ts";
import { PoolShareTimeout } from "../db/shares.ts";
import { KeycloakError } from "../keycloak/errors.ts";
import type { Log } from "../runtime/log.ts";
import { bodyReader } from "./body.ts";
import { openApiRoute } from "./openapi.ts";
import { invalidInput, notFound, Problem } from "./problem.ts";
import { isFromBrowser, sendProblemPage } from "./problem-page.ts";
import type { Route } from "./route.ts";

interface AppOptions {
  routes: Route[];
  routers?: Router[];
  log: Log;
  metrics: Registry;
  /** The origins that CORS allows to call the API. */
  origins: string[];
  /** The proxies whose X-Forwarded-For header is trusted for the client's IP address. */
  trustedProxies: string[];
  /** Where the "Continue" link on an HTML error page goes. */
  homeUrl: string;
}

export function createApp({
  routes,
  routers = [],
  log,
  metrics,
  origins,
  trustedProxies,
  homeUrl,
}: AppOptions): Express {
  const app = express();
  app.disable("x-powered-by");
  app.disable("etag");
  app.set("trust proxy", trustedProxies);
  app.use(observeRequests(log, metrics));
  const crossOrigin = cors({
    origin: origins,
    credentials: true,
    maxAge: 600,
    exposedHeaders: ["etag", "retry-after", "x-request-id"],
  });
  app.use((request, response, next) => (request.headers.origin ? crossOrigin(request, response, next) : next()));
  for (const route of [...routes, openApiRoute(routes)]) {
    const path = route.path.replace(/\{(\w+)\}/g, ":$1");
    app[route.method](path, bodyReader(route), route.serve);
  }
  for (const router of routers) app.use(router);
  app.use(() => {
    throw notFound("route");
  });
  app.use(renderProblem(log, homeUrl));
  return app;
}

function observeRequests(log: Log, metrics: Registry): RequestHandler {
  const durations = new Histogram({
    name: "cloaksync_http_request_duration_seconds",
    help: "Time that the service took to respond to a request",
    labelNames: ["method", "route", "status"],
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5],
    registers: [metrics],
  });
  return (request, response, next) => {
    const started = performance.now();
    const incomingId = request.get("x-request-id");
    const requestId = incomingId && /^[\w.:-]{1,128}$/.test(incomingId) ? incomingId : randomUUID();
    response.setHeader("x-request-id", requestId);
    response.setHeader("cache-control", "no-store");
    response.setHeader("x-content-type-options", "nosniff");
    response.setHeader("strict-transport-security", "max-age=31536000; includeSubDomains");
    response.on("finish", () => {
      const milliseconds = performance.now() - started;
      // Records the route's pattern and not the URL, because a URL can hold an email address or a one-time code.
      const labels = { method: request.method, route: request.route?.path ?? "other", status: response.statusCode };
      durations.observe(labels, milliseconds / 1000);
      log.info({ requestId, ...labels, ms: Math.round(milliseconds) }, "request");
    });
    next();
  };
}

function renderProblem(log: Log, homeUrl: string): ErrorRequestHandler {
  return (error, request, response, next) => {
    if (response.headersSent) return next(error);
    const requestId = String(response.getHeader("x-request-id"));
    const problem = toProblem(error);
    if (problem.status >= 500) log.error({ requestId, err: error }, "request failed");
    response.status(problem.status).set(problem.options.headers ?? {});
    if (isFromBrowser(request)) sendProblemPage(response, problem, homeUrl);
    else response.type("application/problem+json").json(problem.document(requestId));
  };
}

const RETRY_SHORTLY = { headers: { "retry-after": "5" } };

export function toProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (error instanceof KeycloakError) return unavailable("KEYCLOAK_UNAVAILABLE", "Keycloak");
  if (error instanceof URIError) return invalidInput({ path: ["Must be correctly percent-encoded"] });
  if (error instanceof PoolShareTimeout && error.share === "tenant")
    return new Problem(
      429,
      "RATE_LIMITED",
      "This tenant has too many requests under way. Try again shortly.",
      RETRY_SHORTLY,
    );
  if (isDatabaseUnavailable(error)) return unavailable("DATABASE_UNAVAILABLE", "The database");
  return new Problem(
    500,
    "INTERNAL_ERROR",
    "The request failed. The service's log has the cause under this request id.",
  );
}

function unavailable(code: "KEYCLOAK_UNAVAILABLE" | "DATABASE_UNAVAILABLE", what: string): Problem {
  return new Problem(503, code, `${what} is not answering. Try again shortly.`, RETRY_SHORTLY);
}
