import { promisify } from "node:util";
import type { Request, Response } from "express";
import { LRUCache } from "lru-cache";
import { ShareInUse } from "../../base/db/shares.ts";
import { bodyReader, parseBody } from "../../base/http/body.ts";
import { Problem } from "../../base/http/problem.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { sleep } from "../../base/runtime/waiting.ts";
import { isValues, type Values } from "./attributes.ts";
import { scimError } from "./errors.ts";
import type { Call } from "./resources.ts";

// Parsing and applying a body stops the event loop for everybody, so a tenant's large ones are spread out in time.

const LARGE = 20_000;
const CHARACTERS_A_SECOND = 500_000;
const LONGEST_WAIT = 20 * SECOND;
/** A group of the largest size has half as many. */
const MAX_VALUES = 1_000_000;

/** When each tenant's next large body may be parsed. */
const nextTurns = new LRUCache<string, number>({ max: 10_000 });

async function waitForTurn(tenantId: string, length: number): Promise<void> {
  const now = performance.now();
  const turn = Math.max(nextTurns.get(tenantId) ?? 0, now);
  if (turn - now > LONGEST_WAIT) throw new ShareInUse("tenant");
  nextTurns.set(tenantId, turn + (length / CHARACTERS_A_SECOND) * SECOND);
  await sleep(turn - now);
}

/** It also counts the commas and brackets inside strings, which spares it from parsing. */
function checkValueCount(text: string): void {
  const separator = /[,[{]/g;
  for (let count = 0; separator.test(text); count++)
    if (count > MAX_VALUES) throw new Problem(413, "BODY_TOO_LARGE", `The body may have at most ${MAX_VALUES} values.`);
}

export function resourceReader(
  bodyLimit: number,
): (call: Call, request: Request, response: Response) => Promise<Values> {
  const read = promisify(bodyReader({ body: true, bodyType: "text", bodyLimit }));
  return async ({ directory }, request, response) => {
    await read(request, response);
    const text: string = request.body || "{}";
    if (text.length > LARGE) await waitForTurn(directory.tenantId, text.length);
    checkValueCount(text);
    const body = parseBody(text);
    if (!isValues(body)) throw scimError("invalidSyntax", "The body must be a JSON object.");
    return body;
  };
}
