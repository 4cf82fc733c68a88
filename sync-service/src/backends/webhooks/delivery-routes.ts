import { z } from "zod";
import type { Caller } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import type { Database, Prisma } from "../db/client.ts";
import type { WebhookDelivery } from "../db/generated/client.ts";
import { DeliveryStatus } from "../db/generated/enums.ts";
import { givenTime, idParameter, timestamp, uuid } from "../http/fields.ts";
import { pageOf, pageQuery, toPage } from "../http/page.ts";
import { notFound } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { findWebhook, record } from "./webhook.ts";

const attempts = z.array(z.object({ at: timestamp, status: z.number().nullable(), error: z.string().nullable() }));
const delivery = z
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

export function deliveryRoutes(db: Database, gate: Gate): Route[] {
  const log = { path: "/api/v1/webhooks/{id}/deliveries", guard: gate.platform("webhooks:write"), params: idParameter };

  async function replay(caller: Caller, webhookId: string, which: Prisma.WebhookDeliveryWhereInput): Promise<number> {
    const { count } = await db.webhookDelivery.updateMany({
      where: { ...which, webhookId },
      data: { status: "pending", failures: 0, nextAttemptAt: new Date() },
    });
    if (count > 0) await record(db, caller, "replayed", webhookId);
    return count;
  }

  return [
    route({
      ...log,
      name: "listWebhookDeliveries",
      method: "get",
      summary: "The deliveries and their attempts, newest first",
      query: z.strictObject({ ...pageQuery, status: z.enum(DeliveryStatus).optional() }),
      output: pageOf(delivery),
      async handle({ params, query: { cursor, limit, status } }) {
        const where = { webhookId: (await findWebhook(db, params.id)).id, status, id: { lt: cursor } };
        const rows = await db.webhookDelivery.findMany({ where, orderBy: { id: "desc" }, take: limit + 1 });
        return toPage(rows.map(showDelivery), limit, ({ id }) => id);
      },
    }),
    route({
      ...log,
      name: "replayWebhookDelivery",
      method: "post",
      path: `${log.path}/{deliveryId}/replay`,
      summary: "Send a delivery again, with the same id",
      params: idParameter.extend({ deliveryId: uuid }),
      status: 202,
      async handle({ caller, params }) {
        if ((await replay(caller, params.id, { id: params.deliveryId })) === 0) throw notFound("delivery");
      },
    }),
    route({
      ...log,
      name: "replayFailedWebhookDeliveries",
      method: "post",
      path: `${log.path}/replay`,
      summary: "After an outage, send now every delivery that has failed, also those that still wait for a retry",
      body: z.strictObject({
        since: givenTime.optional().meta({ description: "Only those made from then on." }),
      }),
      status: 202,
      output: z.object({ replayed: z.number().int() }),
      async handle({ caller, params, body: { since } }) {
        const { id } = await findWebhook(db, params.id);
        const failed = { status: { not: "delivered" }, failures: { gt: 0 }, createdAt: { gte: since } } as const;
        return { replayed: await replay(caller, id, failed) };
      },
    }),
  ];
}
