import { promisify } from "node:util";
import type { Request, Response } from "express";
import { LRUCache } from "lru-cache";
import { PoolShareTimeout } from "../../base/db/shares.ts";
import { bodyReader, parseBody } from "../../base/http/body.ts";
import { Problem } from "../../base/http/problem.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { sleep } from "../../base/runtime/waiting.ts";
import { isScimObject, type ScimObject } from "./attributes.ts";
import { scimError } from "./errors.ts";
import type { ScimCall } from "./resources.ts";

// Parsing and applying a large body blocks the event loop for all requests, so each tenant's large bodies are
// throttled.

const LARGE_BODY_LENGTH = 20_000;
const CHARACTERS_PER_SECOND = 500_000;
const MAX_WAIT = 20 * SECOND;
/** The limit on JSON values in one body. It is about twice as many as a group of the maximum size contains. */
const MAX_VALUES = 1_000_000;

/** The earliest time at which each tenant's next large body may be parsed. */
const nextParseTimes = new LRUCache<string, number>({ max: 10_000 });

async function throttle(tenantId: string, length: number): Promise<void> {
  const now = performance.now();
  const parseAt = Math.max(nextParseTimes.get(tenantId) ?? 0, now);
  if (parseAt - now > MAX_WAIT) throw new PoolShareTimeout("tenant");
  nextParseTimes.set(tenantId, parseAt + (length / CHARACTERS_PER_SECOND) * SECOND);
  await sleep(parseAt - now);
}

/**
 * Estimates the number of JSON values without parsing, by counting commas and opening brackets, even inside strings.
 */
function checkValueCount(text: string): void {
  const separator = /[,[{]/g;
  for (let count = 0; separator.test(text); count++)
    if (count > MAX_VALUES) throw new Problem(413, "BODY_TOO_LARGE", `The body may have at most ${MAX_VALUES} values.`);
}

export function resourceReader(
  bodyLimit: number,
): (call: ScimCall, request: Request, response: Response) => Promise<ScimObject> {
  const read = promisify(bodyReader({ body: true, bodyType: "text", bodyLimit }));
  return async ({ directory }, request, response) => {
    await read(request, response);
    const text: string = request.body || "{}";
    if (text.length > LARGE_BODY_LENGTH) await throttle(directory.tenantId, text.length);
    checkValueCount(text);
    const body = parseBody(text);
    if (!isScimObject(body)) throw scimError("invalidSyntax", "The body must be a JSON object.");
    return body;
  };
}
