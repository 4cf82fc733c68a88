import express, { type RequestHandler } from "express";
import { isStorable } from "../db/storable.ts";
import { message } from "../messages.ts";
import { parseJson } from "../runtime/json.ts";
import { UNSTORABLE } from "./fields.ts";
import { invalidInput, Problem } from "./problem.ts";
import type { Route } from "./route.ts";

const DEFAULT_LIMIT = 100_000;
const MAX_DEPTH = 16;

/**
 * Finds what every route rejects, whatever its schema allows: text that PostgreSQL cannot store, and nesting that is
 * too deep. `path` is mutated and not copied, because a body can hold very many values.
 */
function findProblem(value: unknown, path: (string | number)[] = []): Problem | undefined {
  const unstorable = () => invalidInput({ [path.join(".") || "body"]: [UNSTORABLE] });
  if (typeof value === "string") return isStorable(value) ? undefined : unstorable();
  if (typeof value !== "object" || value === null) return undefined;
  if (path.length >= MAX_DEPTH) return invalidInput({ body: [`Must be nested at most ${MAX_DEPTH} deep`] });
  for (const [name, inner] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
    if (typeof name === "string" && !isStorable(name)) return unstorable();
    path.push(name);
    const problem = findProblem(inner, path);
    if (problem) return problem;
    path.pop();
  }
  return undefined;
}

const notJson = () => invalidInput({ body: ["Must be JSON in UTF-8"] });

/** Parses and validates a JSON body that was read as text. */
export function parseBody(text: string): unknown {
  const value = parseJson(text);
  if (value === undefined) throw notJson();
  const problem = findProblem(value);
  if (problem) throw problem;
  return value;
}

/**
 * Middleware that reads and validates a route's body. If Content-Length is over the limit, it rejects the request
 * without waiting for the body.
 */
export function bodyReader({
  body,
  bodyType,
  bodyLimit: limit = DEFAULT_LIMIT,
}: Pick<Route, "bodyLimit"> & { body?: unknown; bodyType?: Route["bodyType"] | "text" }): RequestHandler {
  const tooLarge = () =>
    new Problem(413, "BODY_TOO_LARGE", message("api.bodyTooLarge", { limit }), {
      headers: { connection: "close" },
    });
  // Ignores Content-Type. curl labels a JSON body as a form by default, and such a body must not be read as empty.
  const read =
    bodyType === "form" ? express.urlencoded({ limit }) : express[bodyType ?? "json"]({ limit, type: () => true });
  return (request, response, next) => {
    if (Number(request.headers["content-length"]) > limit) return next(tooLarge());
    if (!body) return next();
    read(request, response, (error) => {
      if (error) return next(error.status === 413 ? tooLarge() : notJson());
      next(findProblem(request.body));
    });
  };
}
