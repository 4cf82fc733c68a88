import { z } from "zod";
import type { Database } from "../../base/db/client.ts";
import type { Webhook } from "../../base/db/generated/client.ts";
import { type Page, type PageRequest, toPage } from "../../base/http/page.ts";
import { invalidInput, notFound } from "../../base/http/problem.ts";
import { messageSchema, toMessage } from "../../base/messages.ts";
import { OutboundError, type OutboundGuard } from "../../base/outbound/guard.ts";
import { fromNow, SECOND } from "../../base/runtime/time.ts";
import { actorIdOf, type Caller } from "../access/callers.ts";
import { audit } from "../audit/record.ts";
import type { Api } from "../context.ts";
import { newSecret } from "./secrets.ts";

export const webhook = z
  .object({
    id: z.uuid(),
    url: z.string(),
    types: z.array(z.string()),
    enabled: z.boolean(),
    disabledFor: z.string().nullable(),
    disabledForMessage: messageSchema.optional(),
  })
  .meta({ id: "Webhook" });
export const webhookWithSecret = webhook.extend({
  secret: z.string().meta({ description: "The signing secret. It is returned only in this response." }),
});

type WebhookRepresentation = z.output<typeof webhook>;
type WebhookWithSecret = z.output<typeof webhookWithSecret>;

/** Who is changing which webhook and why, for the audit trail. */
export interface WebhookChange {
  caller: Caller;
  id: string;
  reason?: string;
}

export const toWebhook = ({ id, url, types, enabled, disabledFor }: Webhook) => ({
  id,
  url,
  types,
  enabled,
  disabledFor,
  disabledForMessage: disabledFor === null ? undefined : toMessage(disabledFor),
});

export async function findWebhook(db: Database, id: string): Promise<Webhook> {
  const found = await db.webhook.findUnique({ where: { id } });
  if (!found) throw notFound("webhook");
  return found;
}

export function auditWebhookChange(db: Database, verb: string, { caller, id, reason }: WebhookChange): Promise<void> {
  return audit(db, { action: `webhook.${verb}`, actorId: actorIdOf(caller), details: { webhookId: id, reason } });
}

async function checkUrl(outbound: OutboundGuard, url: string): Promise<void> {
  await outbound.check(url).catch((error) => {
    throw error instanceof OutboundError ? invalidInput({ url: [error.message] }) : error;
  });
}

export async function createWebhook(
  { db, feed, vault, outbound }: Api,
  { caller, reason, ...fields }: Omit<WebhookChange, "id"> & Pick<WebhookRepresentation, "url" | "types">,
): Promise<WebhookWithSecret> {
  await checkUrl(outbound, fields.url);
  const { secret, sealed } = newSecret(vault);
  const created = await db.webhook.create({
    data: { ...fields, sealedSecret: sealed, position: await feed.advance() },
  });
  await auditWebhookChange(db, "created", { caller, id: created.id, reason });
  return { ...toWebhook(created), secret };
}

export async function listWebhooks(db: Database, { cursor, limit }: PageRequest): Promise<Page<WebhookRepresentation>> {
  const rows = await db.webhook.findMany({
    where: { id: { gt: cursor } },
    orderBy: { id: "asc" },
    take: limit + 1,
  });
  return toPage(rows.map(toWebhook), limit, ({ id }) => id);
}

export async function updateWebhook(
  { db, outbound }: Api,
  { caller, id, reason, ...fields }: WebhookChange & Partial<Pick<WebhookRepresentation, "url" | "types" | "enabled">>,
): Promise<WebhookRepresentation> {
  await findWebhook(db, id);
  if (fields.url) await checkUrl(outbound, fields.url);
  const changed = await db.webhook.update({
    where: { id },
    data: { ...fields, ...(fields.enabled && { disabledFor: null }) },
  });
  await auditWebhookChange(db, "updated", { caller, id, reason });
  return toWebhook(changed);
}

export async function deleteWebhook(db: Database, change: WebhookChange): Promise<void> {
  if ((await db.webhook.deleteMany({ where: { id: change.id } })).count === 0) throw notFound("webhook");
  await auditWebhookChange(db, "deleted", change);
}

export async function rotateSecret(
  { db, vault }: Api,
  change: WebhookChange,
  overlapSeconds: number,
): Promise<WebhookWithSecret> {
  const { secret, sealed } = newSecret(vault);
  // Rotate in one statement, so that when two rotations race, the later one keeps the earlier one's secret as the
  // previous secret.
  await db.$executeRaw`
    UPDATE webhooks SET sealed_previous = sealed_secret, sealed_secret = ${sealed},
      previous_until = ${fromNow(overlapSeconds * SECOND)} WHERE id = ${change.id}::uuid`;
  const changed = await findWebhook(db, change.id);
  await auditWebhookChange(db, "secret_rotated", change);
  return { ...toWebhook(changed), secret };
}
