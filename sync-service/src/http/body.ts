import express, { type RequestHandler } from "express";
import { invalidInput, Problem } from "./problem.ts";
import type { Route } from "./route.ts";

const USUAL_LIMIT = 100_000;
const MAX_DEPTH = 16;

function nestsTooDeep(value: unknown, depth = 0): boolean {
  return (
    typeof value === "object" &&
    value !== null &&
    (depth >= MAX_DEPTH || Object.values(value).some((inner) => nestsTooDeep(inner, depth + 1)))
  );
}

/** Reads a route's body within its limits. A declared length past the limit is refused before a byte is waited for. */
export function bodyReader({ body, bodyType, bodyLimit: limit = USUAL_LIMIT }: Route): RequestHandler {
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
      next(
        nestsTooDeep(request.body) ? invalidInput({ body: [`Must be nested at most ${MAX_DEPTH} deep`] }) : undefined,
      );
    });
  };
}
