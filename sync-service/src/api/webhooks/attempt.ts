import { Webhook as Signer } from "standardwebhooks";
import type { Database } from "../../base/db/client.ts";
import type { Webhook, WebhookDelivery } from "../../base/db/generated/client.ts";
import { OutboundError } from "../../base/outbound/guard.ts";
import { fromNow, SECOND } from "../../base/runtime/time.ts";
import type { CloudEvent } from "../../mirror/events/cloud-event.ts";
import { audit } from "../audit/record.ts";
import type { Api } from "../context.ts";
import { endpointPauseFor, retryDelay } from "./retries.ts";
import { secretsOf } from "./secrets.ts";

const TIMEOUT = 15 * SECOND;

export type ClaimedDelivery = Pick<WebhookDelivery, "id" | "position" | "failures" | "createdAt">;

export type DeliveryContext = Pick<Api, "db" | "feed" | "vault" | "outbound">;

interface Outcome {
  status: number | null;
  error: string | null;
  pause: number;
}

/**
 * Sends a delivery once and records the outcome. Returns how many milliseconds to pause before calling the endpoint
 * again.
 */
export async function attemptDelivery(
  context: DeliveryContext,
  webhook: Webhook,
  delivery: ClaimedDelivery,
): Promise<number> {
  const { db, feed } = context;
  const { id, position, failures, createdAt } = delivery;
  const [event] = (await feed.read(Number(position) - 1, 1)).events;
  if (!event) {
    // Another instance created the delivery, and this instance's feed has not reached the event yet. Retry shortly.
    await db.webhookDelivery.updateMany({ where: { id }, data: { nextAttemptAt: fromNow(SECOND / 2) } });
    return 0;
  }
  const { status, error, pause } = await post(context, webhook, id, event);
  const delay = error ? retryDelay(failures + 1) : undefined;
  await db.webhookDelivery.updateMany({
    where: { id },
    data: {
      status: error ? (delay ? "pending" : "failed") : "delivered",
      failures: failures + (error ? 1 : 0),
      nextAttemptAt: delay ? fromNow(Math.max(delay, pause)) : null,
      attempts: { push: { at: new Date().toISOString(), status, error } },
    },
  });
  if (!error) await db.webhook.updateMany({ where: { id: webhook.id }, data: { lastSuccessAt: new Date() } });
  else if (status === 410) await disableWebhook(db, webhook, "The endpoint answered 410");
  else if (!delay && (webhook.lastSuccessAt ?? createdAt) <= createdAt)
    await disableWebhook(db, webhook, "Every delivery failed for three days");
  return pause;
}

async function post(
  { vault, outbound }: DeliveryContext,
  webhook: Webhook,
  id: string,
  event: CloudEvent,
): Promise<Outcome> {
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
    const response = await outbound.fetch(webhook.url, { method: "POST", headers, body, timeout: TIMEOUT });
    const { status } = response;
    if (status >= 200 && status < 300) return { status, error: null, pause: 0 };
    return {
      status,
      error: `The endpoint answered ${status}`,
      pause: endpointPauseFor(status, response.headers["retry-after"]),
    };
  } catch (error) {
    if (error instanceof OutboundError) return { status: null, error: error.message, pause: 0 };
    throw error;
  }
}

async function disableWebhook(db: Database, { id }: Webhook, reason: string): Promise<void> {
  const { count } = await db.webhook.updateMany({
    where: { id, enabled: true },
    data: { enabled: false, disabledFor: reason },
  });
  if (count > 0) await audit(db, { action: "webhook.disabled", details: { webhookId: id, reason } });
}
