import express, { type RequestHandler } from "express";
import { isStorable } from "../db/storable.ts";
import { message } from "../messages.ts";
import { parseJson } from "../runtime/json.ts";
import { UNSTORABLE } from "./fields.ts";
import { invalidInput, Problem } from "./problem.ts";
import type { Route } from "./route.ts";

const USUAL_LIMIT = 100_000;
const MAX_DEPTH = 16;

/** What no route can take, whatever its schema leaves open. `path` is one array, since a body can have very many values. */
function flawIn(value: unknown, path: (string | number)[] = []): Problem | undefined {
  const unstorable = () => invalidInput({ [path.join(".") || "body"]: [UNSTORABLE] });
  if (typeof value === "string") return isStorable(value) ? undefined : unstorable();
  if (typeof value !== "object" || value === null) return undefined;
  if (path.length >= MAX_DEPTH) return invalidInput({ body: [`Must be nested at most ${MAX_DEPTH} deep`] });
  for (const [name, inner] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
    if (typeof name === "string" && !isStorable(name)) return unstorable();
    path.push(name);
    const flaw = flawIn(inner, path);
    if (flaw) return flaw;
    path.pop();
  }
  return undefined;
}

const notJson = () => invalidInput({ body: ["Must be JSON in UTF-8"] });

/** For a body that was read as text. */
export function parseBody(text: string): unknown {
  const value = parseJson(text);
  if (value === undefined) throw notJson();
  const flaw = flawIn(value);
  if (flaw) throw flaw;
  return value;
}

/** Reads a route's body within its limits. A declared length past the limit is refused before a byte is waited for. */
export function bodyReader({
  body,
  bodyType,
  bodyLimit: limit = USUAL_LIMIT,
}: Pick<Route, "bodyLimit"> & { body?: unknown; bodyType?: Route["bodyType"] | "text" }): RequestHandler {
  const tooLarge = () =>
    new Problem(413, "BODY_TOO_LARGE", message("api.bodyTooLarge", { limit }), {
      headers: { connection: "close" },
    });
  // Whatever type is declared: curl calls JSON a form unless told, and that must not read as an empty body.
  const read =
    bodyType === "form" ? express.urlencoded({ limit }) : express[bodyType ?? "json"]({ limit, type: () => true });
  return (request, response, next) => {
    if (Number(request.headers["content-length"]) > limit) return next(tooLarge());
    if (!body) return next();
    read(request, response, (error) => {
      if (error) return next(error.status === 413 ? tooLarge() : notJson());
      next(flawIn(request.body));
    });
  };
}
