import type { Request, Response } from "express";
import { z } from "zod";
import type { Backend } from "../../api/access/callers.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { invalidInput, Problem } from "../../base/http/problem.ts";
import { type Handler, scheduled } from "../../base/jobs/job.ts";
import { DAY, fromNow } from "../../base/runtime/time.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import type { Backends } from "../context.ts";

const HEADER = "Idempotency-Key";

const key = z.string().min(1).max(255).optional();

export const idempotencyHeader = z.object({
  [HEADER]: key.meta({
    description: "For a day, the same call with the same key gets the first answer and changes nothing.",
  }),
});

interface Call {
  caller: Backend;
  body?: unknown;
  request: Request;
  response: Response;
}

/** The same text, whatever the order of the keys. */
function canonical(value: unknown): string {
  const sorted = (each: object) => Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)));
  return JSON.stringify(value, (_, each) =>
    each && typeof each === "object" && !Array.isArray(each) ? sorted(each) : each,
  );
}

/**
 * Makes a change at most once for each of a backend's keys. The answer is stored in the change's own transaction, so no crash
 * can part them. A refusal stores nothing, and a repeat that comes meanwhile waits for the first.
 */
export function once<Answer>(
  { db, vault }: Pick<Backends, "db" | "vault">,
  { caller, body, request, response }: Call,
  change: (tx: Transaction) => Promise<Answer>,
): Promise<Answer> {
  const { data: given, error } = key.safeParse(request.get(HEADER));
  if (error) throw invalidInput({ [HEADER]: ["Must have 1 to 255 characters"] });
  if (given === undefined) return db.$transaction(change);

  const id = { keyHash: sha256(canonical([caller.clientId, given])) };
  const asked = sha256(canonical([request.method, request.route.path, request.params, body]));
  return db.$transaction(async (tx) => {
    await lock(tx, "idempotency", [id.keyHash]);
    const row = await tx.idempotencyRecord.findFirst({ where: { ...id, expiresAt: { gt: new Date() } } });
    if (row) {
      const kept = vault.open("answer", row.sealed, z.custom<{ asked: string; answer: Answer }>());
      if (kept?.asked !== asked)
        throw new Problem(422, "IDEMPOTENCY_KEY_REUSED", "This key was used for another call.");
      response.setHeader("idempotent-replayed", "true");
      return kept.answer;
    }
    const answer = await change(tx);
    const data = { sealed: vault.seal("answer", { asked, answer }), expiresAt: fromNow(DAY) };
    await tx.idempotencyRecord.upsert({ where: id, create: { ...id, ...data }, update: data });
    return answer;
  });
}

export function idempotencyExpiryJob(db: Database): Handler {
  return scheduled("expire-answers", "35 * * * *", () =>
    db.idempotencyRecord.deleteMany({ where: { expiresAt: { lt: new Date() } } }),
  );
}
