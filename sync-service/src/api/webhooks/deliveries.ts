import { z } from "zod";
import type { Database, Prisma } from "../../base/db/client.ts";
import type { WebhookDelivery } from "../../base/db/generated/client.ts";
import { DeliveryStatus } from "../../base/db/generated/enums.ts";
import { timestamp } from "../../base/http/fields.ts";
import { type Page, type PageRequest, toPage } from "../../base/http/page.ts";
import { notFound } from "../../base/http/problem.ts";
import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { auditWebhookChange, findWebhook, type WebhookChange } from "./webhook.ts";

const attempts = z.array(z.object({ at: timestamp, status: z.number().nullable(), error: z.string().nullable() }));
export const delivery = z
  .object({
    id: z.uuid().meta({ description: "Sent to the endpoint in the webhook-id header." }),
    eventId: z.string(),
    type: z.string(),
    status: z.enum(DeliveryStatus),
    nextAttemptAt: timestamp.nullable(),
    attempts,
  })
  .meta({ id: "WebhookDelivery" });

function toDelivery(row: WebhookDelivery): z.output<typeof delivery> {
  return {
    id: row.id,
    eventId: `${row.position}`,
    type: row.type,
    status: row.status,
    nextAttemptAt: row.nextAttemptAt?.toISOString() ?? null,
    attempts: attempts.parse(row.attempts),
  };
}

/** Lists a webhook's deliveries, newest first. */
export async function listDeliveries(
  db: Database,
  webhookId: string,
  { cursor, limit, status }: PageRequest & { status?: DeliveryStatus },
): Promise<Page<z.output<typeof delivery>>> {
  const where = { webhookId: (await findWebhook(db, webhookId)).id, status, id: { lt: cursor } };
  const rows = await db.webhookDelivery.findMany({ where, orderBy: { id: "desc" }, take: limit + 1 });
  return toPage(rows.map(toDelivery), limit, ({ id }) => id);
}

async function replay(db: Database, change: WebhookChange, which: Prisma.WebhookDeliveryWhereInput): Promise<number> {
  const { count } = await db.webhookDelivery.updateMany({
    where: { ...which, webhookId: change.id },
    data: { status: "pending", failures: 0, nextAttemptAt: new Date() },
  });
  if (count > 0) await auditWebhookChange(db, "replayed", change);
  return count;
}

export async function replayOne(db: Database, change: WebhookChange & { deliveryId: string }): Promise<void> {
  if ((await replay(db, change, { id: change.deliveryId })) === 0) throw notFound("delivery");
}

/** Queues the webhook's failed deliveries to be sent again, and returns how many were queued. */
export async function replayFailed(db: Database, change: WebhookChange & { since?: string }): Promise<number> {
  await findWebhook(db, change.id);
  return replay(db, change, { status: { not: "delivered" }, failures: { gt: 0 }, createdAt: { gte: change.since } });
}

/**
 * Deletes the deliveries whose events have expired from the feed. A delivery stores only its event's position, so it
 * cannot be sent after that.
 */
export function deliveryExpiryJob(db: Database): JobHandler {
  return scheduled(
    "expire-deliveries",
    "45 3 * * *",
    () => db.$executeRaw`DELETE FROM webhook_deliveries WHERE position <= (SELECT expired FROM feed_state)`,
  );
}
