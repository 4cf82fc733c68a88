import type { Database } from "../../base/db/client.ts";
import type { Webhook } from "../../base/db/generated/client.ts";
import type { Log } from "../../base/runtime/log.ts";
import { MINUTE } from "../../base/runtime/time.ts";
import { repeat, sleep } from "../../base/runtime/waiting.ts";
import { attemptDelivery, type ClaimedDelivery, type DeliveryContext } from "./attempt.ts";

const CONCURRENT_DELIVERIES = 8;
const POLL_INTERVAL = 500;

/** Runs a separate loop for each webhook instead of using the job workers, so that a slow endpoint delays no other. */
export async function sendWebhooks({
  log,
  stop,
  ...context
}: DeliveryContext & { log: Log; stop: AbortSignal }): Promise<void> {
  const running = new Map<string, Promise<unknown>>();
  await repeat(POLL_INTERVAL, stop, async () => {
    for (const { id } of await findWebhooksWithWork(context.db).catch(() => [])) {
      if (running.has(id)) continue;
      const work = drainWebhook(context, id, stop).catch((err) =>
        log.warn({ err, webhookId: id }, "sending a webhook's deliveries failed, and will be tried again"),
      );
      running.set(
        id,
        work.finally(() => running.delete(id)),
      );
    }
  });
  await Promise.all(running.values());
}

function findWebhooksWithWork(db: Database): Promise<{ id: string }[]> {
  return db.$queryRaw`
    SELECT id FROM webhooks w WHERE enabled AND (position < (SELECT head FROM feed_state)
      OR EXISTS (SELECT FROM webhook_deliveries WHERE webhook_id = w.id AND next_attempt_at <= now()))`;
}

async function drainWebhook(context: DeliveryContext, id: string, stop: AbortSignal): Promise<void> {
  while (!stop.aborted) {
    const webhook = await context.db.webhook.findFirst({ where: { id, enabled: true } });
    if (!webhook) return;
    const advanced = await createDeliveries(context, webhook);
    const claimed = await claimDueDeliveries(context.db, id);
    if (!advanced && claimed.length === 0) return;
    const pause = Math.max(
      0,
      ...(await Promise.all(claimed.map((delivery) => attemptDelivery(context, webhook, delivery)))),
    );
    // Pause for a minute at most, so that an endpoint which has been fixed or replaced is soon tried again.
    if (pause > 0) await sleep(Math.min(pause, MINUTE), stop).catch(() => {});
  }
}

/**
 * Creates deliveries for the webhook's next events, and returns whether the feed had advanced. If two instances read
 * the same events, only the instance that advances the webhook's position creates the deliveries.
 */
async function createDeliveries({ db, feed }: DeliveryContext, { id, position, types }: Webhook): Promise<boolean> {
  const { events, reached } = await feed.read(Number(position), 500, { types });
  if (reached === Number(position)) return false;
  await db.$transaction(async (tx) => {
    const { count } = await tx.webhook.updateMany({ where: { id, position }, data: { position: reached } });
    if (count > 0)
      await tx.webhookDelivery.createMany({
        data: events.map((event) => ({ webhookId: id, position: BigInt(event.id), type: event.type })),
      });
  });
  return true;
}

/**
 * Claims due deliveries by moving their next attempt a minute ahead. If this instance dies, another picks them up then.
 */
function claimDueDeliveries(db: Database, webhookId: string): Promise<ClaimedDelivery[]> {
  return db.$queryRaw`
    WITH due AS MATERIALIZED (
      SELECT id FROM webhook_deliveries WHERE webhook_id = ${webhookId}::uuid AND next_attempt_at <= now()
      ORDER BY next_attempt_at LIMIT ${CONCURRENT_DELIVERIES} FOR UPDATE SKIP LOCKED
    )
    UPDATE webhook_deliveries SET next_attempt_at = now() + interval '1 minute' WHERE id IN (SELECT id FROM due)
    RETURNING id, position, failures, created_at AS "createdAt"`;
}
