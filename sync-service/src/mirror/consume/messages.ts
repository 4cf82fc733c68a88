import { z } from "zod";
import { parseStorableJson } from "../../base/db/storable.ts";
import { OBJECT_KINDS, type ObjectKind } from "../../base/keycloak/realm-objects.ts";
import type { Reference } from "../realm/refresh-realm.ts";
import type { ReportedAt } from "../restore/paused-deletions.ts";

export const MAX_MESSAGE_BYTES = 1024 * 1024;

/**
 * What a broker message says may have changed. The message's payload is never written to the mirror: the current state
 * is always read from Keycloak.
 */
export interface Hint {
  realmId: string;
  time: number | undefined;
  userIds: string[];
  references: Reference[];
  /** True if something other than a user has changed, and the message does not say what. */
  unspecifiedChange: boolean;
  event?: KeycloakEvent | undefined;
}

/**
 * A Keycloak user event or admin event. An admin event's `type` is its resource type and operation, like USER.UPDATE.
 */
export const keycloakEvent = z.object({
  kind: z.enum(["user", "admin"]),
  id: z.string(),
  time: z.number(),
  type: z.string(),
  userId: z.string().optional(),
  /** The Keycloak id of the admin who made the change, or who is impersonating the user. */
  actorId: z.string().optional(),
  sessionId: z.string().optional(),
  clientId: z.string().optional(),
  path: z.string().optional(),
  error: z.string().optional(),
  details: z.record(z.string(), z.string().optional()),
});

export type KeycloakEvent = z.output<typeof keycloakEvent>;

export class UnreadableMessage extends Error {}

const optional = z
  .string()
  .nullish()
  .transform((value) => value ?? undefined);

const envelope = z.object({ id: optional, realmId: z.string(), time: z.number().min(0).max(1e14).optional() });

const ids = z.array(z.string());

/** Our Keycloak extension's own message, which names the users and objects that one transaction touched. */
const changeMessage = envelope.extend({
  userIds: ids,
  realmChanged: z.boolean(),
  changed: z.object({ roles: ids, groups: ids, organizations: ids, providers: ids, settings: z.boolean() }).nullish(),
});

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
  // Pick the schema by a distinguishing field. Trying each schema in turn would cost more than all the other processing
  // of a message.
  const { data } = (has("userIds") ? changeMessage : has("operationType") ? adminEvent : userEvent).safeParse(parsed);
  if (!data) throw new UnreadableMessage("The message is JSON, but not a Keycloak event");
  const { id, realmId, time } = data;
  if ("userIds" in data) {
    const { userIds, realmChanged, changed } = data;
    const references: Reference[] = OBJECT_KINDS.flatMap((kind) => changed?.[kind].map((id) => ({ kind, id })) ?? []);
    if (changed?.settings) references.push({ kind: "settings" });
    return { realmId, time, userIds, references, unspecifiedChange: realmChanged && !changed };
  }

  const event = "type" in data ? fromUserEvent(data) : fromAdminEvent(data);
  const references = "operationType" in data ? compositeRoleInPath(data.resourcePath) : [];
  const organizationId = event.type === "ORGANIZATION.DELETE" ? deletedIdOf(event) : undefined;
  if (organizationId) references.push({ kind: "organizations", id: organizationId });
  const completeEvent = id !== undefined && time !== undefined ? { ...event, id, time } : undefined;
  return {
    realmId,
    time,
    userIds: event.userId ? [event.userId] : [],
    references,
    unspecifiedChange: false,
    event: completeEvent,
  };
}

/**
 * Returns the composite role that an admin event's path names, if any. Keycloak removes a role from a composite with a
 * database statement that our extension cannot observe, so the path is the only sign of that change.
 */
function compositeRoleInPath(resourcePath = ""): Reference[] {
  const id = /^\/*(?:roles-by-id\/+([^/]+)\/+composites|ui-ext\/+role-mapping-delete\/+roles\/+([^/]+))/.exec(
    resourcePath,
  );
  if (id) return [{ kind: "roles", id: id[1] ?? id[2] ?? "" }];
  const name = /^\/*(?:clients\/+[^/]+\/+)?roles\/+([^/](?:.*[^/])?)\/+composites\/*$/s.exec(resourcePath)?.[1];
  return name === undefined ? [] : [{ kind: "roles", name }];
}

/** Builds the change message that our Keycloak extension would send about one user or object. */
export function changeMessageFor(realmId: string, kind: ObjectKind | "users", id: string): Buffer {
  const changed = { roles: [], groups: [], organizations: [], providers: [], settings: false, [kind]: [id] };
  const body = kind === "users" ? { userIds: [id], realmChanged: false } : { userIds: [], realmChanged: true, changed };
  return Buffer.from(JSON.stringify({ realmId, ...body }));
}

/**
 * Drops the username that was typed at sign-in. It may be a password typed into the wrong field, and the event is
 * stored in the payloads of the jobs that process it.
 */
function fromUserEvent({ details: all, ...event }: z.output<typeof userEvent>): Omit<KeycloakEvent, "id" | "time"> {
  const { username, ...details } = all ?? {};
  return { ...event, kind: "user", actorId: details.impersonator_id, details };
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

/** Returns the realm's name as our Keycloak extension writes it in a routing key. */
export function realmSegment(realmName: string): string {
  return realmName
    .replace(/[^a-zA-Z0-9 _*#-]/g, "")
    .replaceAll(" ", "_")
    .slice(0, 128);
}

const DELETION_PATH = /^\/*(users|organizations)\/+([^/]+)\/*$/;

/** If the event is the successful deletion of a user or an organization, returns the deleted id. */
function deletedIdOf({ type, path = "", userId, error }: Omit<KeycloakEvent, "id" | "time">): string | undefined {
  if (error) return undefined;
  if (type === "DELETE_ACCOUNT") return userId;
  return type.endsWith(".DELETE") ? DELETION_PATH.exec(path)?.[2] : undefined;
}

/**
 * Returns a function that gives the latest time at which these messages reported a change to an id, or 0 if none did.
 *
 * A deletion event proves the deletion, and gives Infinity. A change message, which is all that a cascaded delete
 * sends, only says when the id was touched.
 */
export function reportedAtOf(hints: Hint[]): ReportedAt {
  const times = new Map<string, number>();
  const record = (id: string, time: number) => times.set(id, Math.max(time, times.get(id) ?? 0));
  for (const { event, time = 0, userIds, references } of hints) {
    const deleted = event && deletedIdOf(event);
    if (deleted) record(deleted, Number.POSITIVE_INFINITY);
    if (event) continue;
    for (const id of [...userIds, ...references.flatMap((each) => ("id" in each ? each.id : []))]) record(id, time);
  }
  return (id) => times.get(id) ?? 0;
}

/** Returns the seconds that have passed since each hint's change, skipping hints without a time. */
export function lagSecondsOf(hints: Hint[]): number[] {
  return hints.flatMap(({ time }) => (time === undefined ? [] : Math.max(Date.now() - time, 0) / 1000));
}
