import { Webhook as Signer } from "standardwebhooks";
import { audit } from "../audit/record.ts";
import type { Database } from "../db/client.ts";
import type { Webhook } from "../db/generated/client.ts";
import type { CloudEvent } from "../events/cloud-event.ts";
import type { Feed } from "../events/feed.ts";
import { OutboundError, type OutboundGuard } from "../outbound/guard.ts";
import type { Log } from "../runtime/log.ts";
import { fromNow, SECOND } from "../runtime/time.ts";
import type { Vault } from "../runtime/vault.ts";
import { sleep } from "../runtime/waiting.ts";
import { retryDelay } from "./retries.ts";
import { secretsOf } from "./secrets.ts";

const AT_ONCE = 8;
const TIMEOUT = 15 * SECOND;
const TICK = 500;

interface Claimed {
  id: string;
  position: bigint;
  failures: number;
  createdAt: Date;
}

interface Needs {
  db: Database;
  feed: Feed;
  vault: Vault;
  outbound: OutboundGuard;
}

/** Each endpoint has a loop of its own and not a share of the job workers, so that slow ones hold up no other. */
export async function sendWebhooks(needs: Needs, log: Log, stop: AbortSignal): Promise<void> {
  const running = new Map<string, Promise<unknown>>();
  while (!stop.aborted) {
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
    await sleep(TICK, stop).catch(() => {});
  }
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
    await Promise.all(claimed.map((delivery) => attempt(needs, webhook, delivery)));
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

async function post(
  { vault, outbound }: Needs,
  webhook: Webhook,
  id: string,
  event: CloudEvent,
): Promise<{ status: number | null; error: string | null }> {
  const [body, now] = [JSON.stringify(event), new Date()];
  const headers = {
    "content-type": "application/json",
    "webhook-id": id,
    "webhook-timestamp": `${Math.floor(now.getTime() / SECOND)}`,
    "webhook-signature": secretsOf(vault, webhook)
      .map((secret) => new Signer(secret).sign(id, now, body))
      .join(" "),
  };
  try {
    const { status } = await outbound.fetch(webhook.url, { method: "POST", headers, body, timeout: TIMEOUT });
    return { status, error: status >= 200 && status < 300 ? null : `The endpoint answered ${status}` };
  } catch (error) {
    if (error instanceof OutboundError) return { status: null, error: error.message };
    throw error;
  }
}

async function attempt(needs: Needs, webhook: Webhook, { id, position, failures, createdAt }: Claimed): Promise<void> {
  const { db, feed } = needs;
  const [event] = (await feed.read(Number(position) - 1, 1)).events;
  // Another instance made the delivery, and this one has not heard of the event yet.
  if (!event)
    return void (await db.webhookDelivery.updateMany({ where: { id }, data: { nextAttemptAt: fromNow(TICK) } }));
  const answer = await post(needs, webhook, id, event);
  const delay = answer.error ? retryDelay(failures + 1) : undefined;
  await db.webhookDelivery.updateMany({
    where: { id },
    data: {
      status: answer.error ? (delay ? "pending" : "failed") : "delivered",
      failures: failures + (answer.error ? 1 : 0),
      nextAttemptAt: delay ? fromNow(delay) : null,
      attempts: { push: { at: new Date().toISOString(), ...answer } },
    },
  });
  const where = { id: webhook.id, enabled: true };
  if (!answer.error) return void (await db.webhook.updateMany({ where, data: { lastSuccessAt: new Date() } }));
  const hopeless = !delay && (webhook.lastSuccessAt ?? createdAt) <= createdAt;
  if (!hopeless && answer.status !== 410) return;
  const disabledFor = hopeless ? "Every delivery failed for three days" : "The endpoint answered 410";
  const { count } = await db.webhook.updateMany({ where, data: { enabled: false, disabledFor } });
  if (count > 0)
    await audit(db, { action: "webhook.disabled", details: { webhookId: webhook.id, reason: disabledFor } });
}
