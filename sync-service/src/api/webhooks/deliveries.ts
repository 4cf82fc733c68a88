import { z } from "zod";
import type { Database, Prisma } from "../../base/db/client.ts";
import type { WebhookDelivery } from "../../base/db/generated/client.ts";
import { DeliveryStatus } from "../../base/db/generated/enums.ts";
import { timestamp } from "../../base/http/fields.ts";
import type { Page, PageRequest } from "../../base/http/page.ts";
import { toPage } from "../../base/http/page.ts";
import { notFound } from "../../base/http/problem.ts";
import { type Handler, scheduled } from "../../base/jobs/job.ts";
import type { Caller } from "../access/callers.ts";
import { findWebhook, record } from "./webhook.ts";

const attempts = z.array(z.object({ at: timestamp, status: z.number().nullable(), error: z.string().nullable() }));
export const delivery = z
  .object({
    id: z.uuid().meta({ description: "The header webhook-id." }),
    eventId: z.string(),
    type: z.string(),
    status: z.enum(DeliveryStatus),
    nextAttemptAt: timestamp.nullable(),
    attempts,
  })
  .meta({ id: "WebhookDelivery" });

function showDelivery({
  id,
  position,
  type,
  status,
  nextAttemptAt,
  ...row
}: WebhookDelivery): z.output<typeof delivery> {
  return {
    id,
    eventId: `${position}`,
    type,
    status,
    nextAttemptAt: nextAttemptAt?.toISOString() ?? null,
    attempts: attempts.parse(row.attempts),
  };
}

/** Newest first. */
export async function listDeliveries(
  db: Database,
  webhookId: string,
  { cursor, limit, status }: PageRequest & { status?: DeliveryStatus },
): Promise<Page<z.output<typeof delivery>>> {
  const where = { webhookId: (await findWebhook(db, webhookId)).id, status, id: { lt: cursor } };
  const rows = await db.webhookDelivery.findMany({ where, orderBy: { id: "desc" }, take: limit + 1 });
  return toPage(rows.map(showDelivery), limit, ({ id }) => id);
}

async function replay(
  db: Database,
  caller: Caller,
  webhookId: string,
  which: Prisma.WebhookDeliveryWhereInput,
  reason: string | undefined,
): Promise<number> {
  const { count } = await db.webhookDelivery.updateMany({
    where: { ...which, webhookId },
    data: { status: "pending", failures: 0, nextAttemptAt: new Date() },
  });
  if (count > 0) await record(db, caller, "replayed", webhookId, reason);
  return count;
}

export async function replayOne(
  db: Database,
  caller: Caller,
  { id, deliveryId }: { id: string; deliveryId: string },
  reason: string | undefined,
): Promise<void> {
  if ((await replay(db, caller, id, { id: deliveryId }, reason)) === 0) throw notFound("delivery");
}

/** Returns how many there were. */
export async function replayFailed(
  db: Database,
  caller: Caller,
  webhookId: string,
  { since, reason }: { since?: string; reason?: string },
): Promise<number> {
  const { id } = await findWebhook(db, webhookId);
  return replay(
    db,
    caller,
    id,
    { status: { not: "delivered" }, failures: { gt: 0 }, createdAt: { gte: since } },
    reason,
  );
}

/** A delivery points at its event, and goes soon after the feed has let that expire. */
export function deliveryExpiryJob(db: Database): Handler {
  return scheduled(
    "expire-deliveries",
    "45 3 * * *",
    () => db.$executeRaw`DELETE FROM webhook_deliveries WHERE position <= (SELECT expired FROM feed_state)`,
  );
}
