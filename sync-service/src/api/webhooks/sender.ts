import type { Database } from "../../base/db/client.ts";
import type { Webhook } from "../../base/db/generated/client.ts";
import type { Log } from "../../base/runtime/log.ts";
import { MINUTE } from "../../base/runtime/time.ts";
import { repeat, sleep } from "../../base/runtime/waiting.ts";
import { attempt, type Claimed, type Needs } from "./attempt.ts";

const AT_ONCE = 8;
const TICK = 500;

/** Each endpoint has a loop of its own and not a share of the job workers, so that slow ones hold up no other. */
export async function sendWebhooks({ log, stop, ...needs }: Needs & { log: Log; stop: AbortSignal }): Promise<void> {
  const running = new Map<string, Promise<unknown>>();
  await repeat(TICK, stop, async () => {
    for (const { id } of await withWork(needs.db).catch(() => [])) {
      if (running.has(id)) continue;
      const work = serve(needs, id, stop).catch((err) =>
        log.warn({ err, webhookId: id }, "a webhook's deliveries wait"),
      );
      running.set(
        id,
        work.finally(() => running.delete(id)),
      );
    }
  });
  await Promise.all(running.values());
}

function withWork(db: Database): Promise<{ id: string }[]> {
  return db.$queryRaw`
    SELECT id FROM webhooks w WHERE enabled AND (position < (SELECT head FROM feed_state)
      OR EXISTS (SELECT FROM webhook_deliveries WHERE webhook_id = w.id AND next_attempt_at <= now()))`;
}

async function serve(needs: Needs, id: string, stop: AbortSignal): Promise<void> {
  while (!stop.aborted) {
    const webhook = await needs.db.webhook.findFirst({ where: { id, enabled: true } });
    if (!webhook) return;
    const gathered = await gather(needs, webhook);
    const claimed = await claim(needs.db, id);
    if (!gathered && claimed.length === 0) return;
    const respite = Math.max(0, ...(await Promise.all(claimed.map((delivery) => attempt(needs, webhook, delivery)))));
    // For a minute at most, so that an endpoint which has been mended or replaced is soon tried.
    if (respite > 0) await sleep(Math.min(respite, MINUTE), stop).catch(() => {});
  }
}

/** Turns the next events into deliveries. Of two instances that read the same ones, only one moves the position on. */
async function gather({ db, feed }: Needs, { id, position, types }: Webhook): Promise<boolean> {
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

/** Puts them off for a minute, which is when another instance takes over if this one dies. */
function claim(db: Database, webhookId: string): Promise<Claimed[]> {
  return db.$queryRaw`
    WITH due AS MATERIALIZED (
      SELECT id FROM webhook_deliveries WHERE webhook_id = ${webhookId}::uuid AND next_attempt_at <= now()
      ORDER BY next_attempt_at LIMIT ${AT_ONCE} FOR UPDATE SKIP LOCKED
    )
    UPDATE webhook_deliveries SET next_attempt_at = now() + interval '1 minute' WHERE id IN (SELECT id FROM due)
    RETURNING id, position, failures, created_at AS "createdAt"`;
}
