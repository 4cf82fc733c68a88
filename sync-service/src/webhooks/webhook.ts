import { actorIdOf, type Caller } from "../access/callers.ts";
import { audit } from "../audit/record.ts";
import type { Database } from "../db/client.ts";
import type { Webhook } from "../db/generated/client.ts";
import { notFound } from "../http/problem.ts";

export async function findWebhook(db: Database, id: string): Promise<Webhook> {
  const found = await db.webhook.findUnique({ where: { id } });
  if (!found) throw notFound("webhook");
  return found;
}

/** Audits what the caller has done to a webhook. */
export function record(db: Database, caller: Caller, verb: string, webhookId: string): Promise<void> {
  return audit(db, { action: `webhook.${verb}`, actorId: actorIdOf(caller), details: { webhookId } });
}
