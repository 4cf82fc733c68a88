import { z } from "zod";
import { parseStorableJson } from "../db/storable.ts";

export const MAX_MESSAGE_BYTES = 1024 * 1024;

/** What a message suggests has changed. Its payload is never applied: the state is read from Keycloak. */
export interface Hint {
  realmId: string;
  time: number | undefined;
  userIds: string[];
  realmChanged: boolean;
  event?: KeycloakEvent | undefined;
}

/** What happened. An admin event's type is its resource type and operation, like USER.UPDATE. */
export interface KeycloakEvent {
  kind: "user" | "admin";
  id: string;
  time: number;
  type: string;
  userId?: string | undefined;
  actorId?: string | undefined;
  sessionId?: string | undefined;
  clientId?: string | undefined;
  path?: string | undefined;
  error?: string | undefined;
  details: Partial<Record<string, string>>;
}

export class UnreadableMessage extends Error {}

const optional = z
  .string()
  .nullish()
  .transform((value) => value ?? undefined);

const envelope = z.object({ id: optional, realmId: z.string(), time: z.number().min(0).max(1e14).optional() });

const change = envelope.extend({ userIds: z.array(z.string()), realmChanged: z.boolean() });

const adminEvent = envelope.extend({
  operationType: z.string(),
  resourceType: optional,
  resourcePath: optional,
  authDetails: z.object({ userId: optional }).nullish(),
});

const userEvent = envelope.extend({
  type: z.string(),
  userId: optional,
  sessionId: optional,
  clientId: optional,
  error: optional,
  details: z.record(z.string(), optional).nullish(),
});

export function readHint(body: Uint8Array): Hint {
  const parsed = parseBody(body);
  const has = (field: string) => typeof parsed === "object" && parsed !== null && field in parsed;
  // Chosen by a field, since trying each shape in turn would cost more than all else that a message does.
  const { data } = (has("userIds") ? change : has("operationType") ? adminEvent : userEvent).safeParse(parsed);
  if (!data) throw new UnreadableMessage("The message is JSON, but not a Keycloak event");
  const { id, realmId, time } = data;
  if ("userIds" in data) return { realmId, time, userIds: data.userIds, realmChanged: data.realmChanged };

  const event = "type" in data ? { ...data, kind: "user" as const, details: data.details ?? {} } : fromAdminEvent(data);
  // Any other admin event may have changed roles or groups by a statement that the extension cannot see.
  const realmChanged =
    event.kind === "admin" && !event.userId && !/^(ORGANIZATION_MEMBERSHIP|USER_SESSION)\./.test(event.type);
  const happened = id !== undefined && time !== undefined ? { ...event, id, time } : undefined;
  return { realmId, time, userIds: event.userId ? [event.userId] : [], realmChanged, event: happened };
}

function fromAdminEvent({
  resourceType,
  operationType,
  resourcePath,
  authDetails,
}: z.output<typeof adminEvent>): Omit<KeycloakEvent, "id" | "time"> {
  const [collection, id] = resourcePath?.split("/").filter(Boolean) ?? [];
  return {
    kind: "admin",
    type: `${resourceType}.${operationType}`,
    userId: collection === "users" ? id : undefined,
    sessionId: collection === "sessions" ? id : undefined,
    actorId: authDetails?.userId,
    path: resourcePath,
    details: {},
  };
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

/** For each hint that has a time, the seconds since its change. */
export function lagsOf(hints: Hint[]): number[] {
  return hints.flatMap(({ time }) => (time === undefined ? [] : Math.max(Date.now() - time, 0) / 1000));
}
