import { Webhook as Signer } from "standardwebhooks";
import type { Database } from "../../base/db/client.ts";
import type { Webhook, WebhookDelivery } from "../../base/db/generated/client.ts";
import { OutboundError } from "../../base/outbound/guard.ts";
import { fromNow, SECOND } from "../../base/runtime/time.ts";
import type { CloudEvent } from "../../mirror/events/cloud-event.ts";
import { audit } from "../audit/record.ts";
import type { Api } from "../context.ts";
import { respiteFor, retryDelay } from "./retries.ts";
import { secretsOf } from "./secrets.ts";

const TIMEOUT = 15 * SECOND;

export type Claimed = Pick<WebhookDelivery, "id" | "position" | "failures" | "createdAt">;

export type Needs = Pick<Api, "db" | "feed" | "vault" | "outbound">;

interface Outcome {
  status: number | null;
  error: string | null;
  respite: number;
}

/** Sends a delivery once and notes the outcome. Returns for how many milliseconds the endpoint wants to be left alone. */
export async function attempt(needs: Needs, webhook: Webhook, delivery: Claimed): Promise<number> {
  const { db, feed } = needs;
  const { id, position, failures, createdAt } = delivery;
  const [event] = (await feed.read(Number(position) - 1, 1)).events;
  if (!event) {
    // Another instance made the delivery, and this one has not heard of the event yet.
    await db.webhookDelivery.updateMany({ where: { id }, data: { nextAttemptAt: fromNow(SECOND / 2) } });
    return 0;
  }
  const { status, error, respite } = await post(needs, webhook, id, event);
  const delay = error ? retryDelay(failures + 1) : undefined;
  await db.webhookDelivery.updateMany({
    where: { id },
    data: {
      status: error ? (delay ? "pending" : "failed") : "delivered",
      failures: failures + (error ? 1 : 0),
      nextAttemptAt: delay ? fromNow(Math.max(delay, respite)) : null,
      attempts: { push: { at: new Date().toISOString(), status, error } },
    },
  });
  if (!error) await db.webhook.updateMany({ where: { id: webhook.id }, data: { lastSuccessAt: new Date() } });
  else if (status === 410) await switchOff(db, webhook, "The endpoint answered 410");
  else if (!delay && (webhook.lastSuccessAt ?? createdAt) <= createdAt)
    await switchOff(db, webhook, "Every delivery failed for three days");
  return respite;
}

async function post({ vault, outbound }: Needs, webhook: Webhook, id: string, event: CloudEvent): Promise<Outcome> {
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
    const answer = await outbound.fetch(webhook.url, { method: "POST", headers, body, timeout: TIMEOUT });
    const { status } = answer;
    if (status >= 200 && status < 300) return { status, error: null, respite: 0 };
    return {
      status,
      error: `The endpoint answered ${status}`,
      respite: respiteFor(status, answer.headers["retry-after"]),
    };
  } catch (error) {
    if (error instanceof OutboundError) return { status: null, error: error.message, respite: 0 };
    throw error;
  }
}

async function switchOff(db: Database, { id }: Webhook, reason: string): Promise<void> {
  const { count } = await db.webhook.updateMany({
    where: { id, enabled: true },
    data: { enabled: false, disabledFor: reason },
  });
  if (count > 0) await audit(db, { action: "webhook.disabled", details: { webhookId: id, reason } });
}
