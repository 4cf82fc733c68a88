import { createHash } from "node:crypto";
import type { Database } from "../../base/db/client.ts";
import type { ParkedMessage } from "../../base/db/generated/client.ts";
import { describeError } from "../../base/runtime/log.ts";
import { MAX_MESSAGE_BYTES } from "./messages.ts";

export interface Delivery {
  routingKey: string;
  body: Uint8Array;
}

/**
 * Parks (dead-letters) a message that cannot be processed. An oversized body is cut to one byte over the limit, so that
 * a retry still rejects it as too large.
 */
export async function parkMessage(db: Database, { routingKey, body }: Delivery, error: unknown): Promise<void> {
  const storable = (text: string) => text.replaceAll("\0", "\ufffd").slice(0, 1000);
  const digest = createHash("sha256").update(body).digest("hex");
  const reason = storable(describeError(error));
  const truncatedBody = new Uint8Array(body.subarray(0, MAX_MESSAGE_BYTES + 1));
  await db.parkedMessage.upsert({
    where: { digest },
    create: { digest, routingKey: storable(routingKey), body: truncatedBody, size: body.length, reason },
    update: { reason },
    select: { id: true },
  });
}

export function listParked(db: Database): Promise<Omit<ParkedMessage, "body" | "digest">[]> {
  return db.parkedMessage.findMany({ omit: { body: true, digest: true }, orderBy: { id: "asc" } });
}
