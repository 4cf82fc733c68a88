import { z } from "zod";
import { parseStorableJson } from "../keycloak/extension.ts";

export const MAX_MESSAGE_BYTES = 1024 * 1024;

/** What a message suggests has changed. Its payload is never applied: the state is read from Keycloak. */
export interface Hint {
  realmId: string;
  time: number | undefined;
  userIds: string[];
  realmChanged: boolean;
}

export class UnreadableMessage extends Error {}

const envelope = z.object({ realmId: z.string(), time: z.number().optional() });

const change = envelope.extend({ userIds: z.array(z.string()), realmChanged: z.boolean() });

const adminEvent = envelope.extend({
  operationType: z.string(),
  resourceType: z.string().nullish(),
  resourcePath: z.string().nullish(),
});

const userEvent = envelope.extend({ type: z.string(), userId: z.string().nullish() });

const message = z.union([change, adminEvent, userEvent]);

export function readHint(body: Uint8Array): Hint {
  const parsed = message.safeParse(parseBody(body));
  if (!parsed.success) throw new UnreadableMessage("The message is JSON, but not a Keycloak event");
  const { data } = parsed;
  const { realmId, time } = data;
  if ("userIds" in data) return { realmId, time, userIds: data.userIds, realmChanged: data.realmChanged };
  if ("type" in data) return { realmId, time, userIds: data.userId ? [data.userId] : [], realmChanged: false };

  const userId = /^\/*users\/+([^/]+)/.exec(data.resourcePath ?? "")?.[1];
  // Anything else may have changed roles or groups by a statement that the extension cannot see.
  const realmChanged = !userId && data.resourceType !== "ORGANIZATION_MEMBERSHIP";
  return { realmId, time, userIds: userId ? [userId] : [], realmChanged };
}

function parseBody(body: Uint8Array): unknown {
  if (body.length > MAX_MESSAGE_BYTES) {
    throw new UnreadableMessage(
      `The message is too large: ${body.length} bytes, and the limit is ${MAX_MESSAGE_BYTES}`,
    );
  }
  try {
    return parseStorableJson(utf8.decode(body));
  } catch {
    throw new UnreadableMessage("The message is not JSON");
  }
}

const utf8 = new TextDecoder();

/** The realm's name as the extension writes it in a routing key. */
export function realmSegment(realmName: string): string {
  return realmName
    .replace(/[^a-zA-Z0-9 _*#-]/g, "")
    .replaceAll(" ", "_")
    .slice(0, 128);
}
