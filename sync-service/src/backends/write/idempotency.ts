import type { Request, Response } from "express";
import { z } from "zod";
import type { Backend } from "../../api/access/callers.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { invalidInput, Problem } from "../../base/http/problem.ts";
import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { DAY, fromNow } from "../../base/runtime/time.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import type { Backends } from "../context.ts";

const HEADER = "Idempotency-Key";

const key = z.string().min(1).max(255).optional();

export const idempotencyHeader = z.object({
  [HEADER]: key.meta({
    description: "For a day, repeating a request with the same key returns the first response and changes nothing.",
  }),
});

interface Call {
  caller: Backend;
  body?: unknown;
  request: Request;
  response: Response;
}

/** Serialises to JSON with sorted keys, so that equal values give the same string whatever their key order. */
function canonicalJson(value: unknown): string {
  const sorted = (each: object) => Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)));
  return JSON.stringify(value, (_, each) =>
    each && typeof each === "object" && !Array.isArray(each) ? sorted(each) : each,
  );
}

/**
 * Runs `change` at most once for each combination of backend and Idempotency-Key, and replays the stored response for a
 * repeated request. The response is stored in the same transaction as the change, so a crash cannot commit one without
 * the other. A failed request stores nothing, and a concurrent repeat waits for the first request to finish.
 */
export function withIdempotency<Result>(
  { db, vault }: Pick<Backends, "db" | "vault">,
  { caller, body, request, response }: Call,
  change: (tx: Transaction) => Promise<Result>,
): Promise<Result> {
  const { data: given, error } = key.safeParse(request.get(HEADER));
  if (error) throw invalidInput({ [HEADER]: ["Must have 1 to 255 characters"] });
  if (given === undefined) return db.$transaction(change);

  const id = { keyHash: sha256(canonicalJson([caller.clientId, given])) };
  const requestHash = sha256(canonicalJson([request.method, request.route.path, request.params, body]));
  return db.$transaction(async (tx) => {
    await lock(tx, "idempotency", [id.keyHash]);
    const row = await tx.idempotencyRecord.findFirst({ where: { ...id, expiresAt: { gt: new Date() } } });
    if (row) {
      // The stored record has `asked`, the hash of the original request, and `answer`, its response body.
      const stored = vault.open("answer", row.sealed, z.custom<{ asked: string; answer: Result }>());
      if (stored?.asked !== requestHash)
        throw new Problem(422, "IDEMPOTENCY_KEY_REUSED", "This key was used for another call.");
      response.setHeader("idempotent-replayed", "true");
      return stored.answer;
    }
    const result = await change(tx);
    const data = { sealed: vault.seal("answer", { asked: requestHash, answer: result }), expiresAt: fromNow(DAY) };
    await tx.idempotencyRecord.upsert({ where: id, create: { ...id, ...data }, update: data });
    return result;
  });
}

export function idempotencyExpiryJob(db: Database): JobHandler {
  return scheduled("expire-answers", "35 * * * *", () =>
    db.idempotencyRecord.deleteMany({ where: { expiresAt: { lt: new Date() } } }),
  );
}
