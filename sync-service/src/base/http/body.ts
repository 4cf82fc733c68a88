import express, { type RequestHandler } from "express";
import { isStorable } from "../db/storable.ts";
import { UNSTORABLE } from "./fields.ts";
import { invalidInput, Problem } from "./problem.ts";
import type { Route } from "./route.ts";

const USUAL_LIMIT = 100_000;
const MAX_DEPTH = 16;

/** What no route can take, whatever its schema leaves open. */
function flawIn(value: unknown, path: string[] = []): Problem | undefined {
  const isObject = typeof value === "object" && value !== null;
  const texts = isObject ? Object.keys(value) : [String(value)];
  if (!texts.every(isStorable)) return invalidInput({ [path.join(".") || "body"]: [UNSTORABLE] });
  if (!isObject) return undefined;
  if (path.length >= MAX_DEPTH) return invalidInput({ body: [`Must be nested at most ${MAX_DEPTH} deep`] });
  for (const [name, inner] of Object.entries(value)) {
    const flaw = flawIn(inner, [...path, name]);
    if (flaw) return flaw;
  }
  return undefined;
}

/** Reads a route's body within its limits. A declared length past the limit is refused before a byte is waited for. */
export function bodyReader({
  body,
  bodyType,
  bodyLimit: limit = USUAL_LIMIT,
}: Pick<Route, "bodyType" | "bodyLimit"> & { body?: unknown }): RequestHandler {
  const tooLarge = () =>
    new Problem(413, "BODY_TOO_LARGE", `The body may have at most ${limit} bytes.`, {
      headers: { connection: "close" },
    });
  // Whatever type is declared: curl calls JSON a form unless told, and that must not read as an empty body.
  const read = bodyType === "form" ? express.urlencoded({ limit }) : express.json({ limit, type: () => true });
  return (request, response, next) => {
    if (Number(request.headers["content-length"]) > limit) return next(tooLarge());
    if (!body) return next();
    read(request, response, (error) => {
      if (error) return next(error.status === 413 ? tooLarge() : invalidInput({ body: ["Must be JSON in UTF-8"] }));
      next(flawIn(request.body));
    });
  };
}
