import { z } from "zod";
import { parseStorableJson } from "../../base/db/storable.ts";
import { OBJECT_KINDS, type ObjectKind } from "../../base/keycloak/realm-objects.ts";
import type { Reference } from "../realm/refresh-realm.ts";
import type { ReportedAt } from "../restore/paused-deletions.ts";

export const MAX_MESSAGE_BYTES = 1024 * 1024;

/** What a message suggests has changed. Its payload is never applied: the state is read from Keycloak. */
export interface Hint {
  realmId: string;
  time: number | undefined;
  userIds: string[];
  references: Reference[];
  /** Something other than a user has changed, and the message does not say what. */
  vague: boolean;
  event?: KeycloakEvent | undefined;
}

/** What happened. An admin event's type is its resource type and operation, like USER.UPDATE. */
export const keycloakEvent = z.object({
  kind: z.enum(["user", "admin"]),
  id: z.string(),
  time: z.number(),
  type: z.string(),
  userId: z.string().optional(),
  /** An admin, also one who impersonates the user. */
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

const change = envelope.extend({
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
  // Chosen by a field, since trying each shape in turn would cost more than all else that a message does.
  const { data } = (has("userIds") ? change : has("operationType") ? adminEvent : userEvent).safeParse(parsed);
  if (!data) throw new UnreadableMessage("The message is JSON, but not a Keycloak event");
  const { id, realmId, time } = data;
  if ("userIds" in data) {
    const { userIds, realmChanged, changed } = data;
    const references: Reference[] = OBJECT_KINDS.flatMap((kind) => changed?.[kind].map((id) => ({ kind, id })) ?? []);
    if (changed?.settings) references.push({ kind: "settings" });
    return { realmId, time, userIds, references, vague: realmChanged && !changed };
  }

  const event = "type" in data ? fromUserEvent(data) : fromAdminEvent(data);
  const references = "operationType" in data ? compositeIn(data.resourcePath) : [];
  const organizationId = event.type === "ORGANIZATION.DELETE" ? deletedBy(event) : undefined;
  if (organizationId) references.push({ kind: "organizations", id: organizationId });
  const happened = id !== undefined && time !== undefined ? { ...event, id, time } : undefined;
  return { realmId, time, userIds: event.userId ? [event.userId] : [], references, vague: false, event: happened };
}

/** Keycloak removes a composite's role by a statement that the extension cannot see. Only the event's path tells of it. */
function compositeIn(resourcePath = ""): Reference[] {
  const id = /^\/*(?:roles-by-id\/+([^/]+)\/+composites|ui-ext\/+role-mapping-delete\/+roles\/+([^/]+))/.exec(
    resourcePath,
  );
  if (id) return [{ kind: "roles", id: id[1] ?? id[2] ?? "" }];
  const name = /^\/*(?:clients\/+[^/]+\/+)?roles\/+([^/](?:.*[^/])?)\/+composites\/*$/s.exec(resourcePath)?.[1];
  return name === undefined ? [] : [{ kind: "roles", name }];
}

/** The message that the extension would send about one user or object. */
export function messageAbout(realmId: string, kind: ObjectKind | "users", id: string): Buffer {
  const changed = { roles: [], groups: [], organizations: [], providers: [], settings: false, [kind]: [id] };
  const body = kind === "users" ? { userIds: [id], realmChanged: false } : { userIds: [], realmChanged: true, changed };
  return Buffer.from(JSON.stringify({ realmId, ...body }));
}

/** Without what somebody typed as their username, which may be a password: followers' jobs store the rest. */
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

/** The realm's name as the extension writes it in a routing key. */
export function realmSegment(realmName: string): string {
  return realmName
    .replace(/[^a-zA-Z0-9 _*#-]/g, "")
    .replaceAll(" ", "_")
    .slice(0, 128);
}

const DELETION_PATH = /^\/*(users|organizations)\/+([^/]+)\/*$/;

/** The id of the user or organization whose deletion this event tells of. */
function deletedBy({ type, path = "", userId, error }: Omit<KeycloakEvent, "id" | "time">): string | undefined {
  if (error) return undefined;
  if (type === "DELETE_ACCOUNT") return userId;
  return type.endsWith(".DELETE") ? DELETION_PATH.exec(path)?.[2] : undefined;
}

/** An event says that it is a deletion. A change message, as for a cascaded delete, only says when it touched an id. */
export function reportsIn(hints: Hint[]): ReportedAt {
  const times = new Map<string, number>();
  const note = (id: string, time: number) => times.set(id, Math.max(time, times.get(id) ?? 0));
  for (const { event, time = 0, userIds, references } of hints) {
    const deleted = event && deletedBy(event);
    if (deleted) note(deleted, Number.POSITIVE_INFINITY);
    if (event) continue;
    for (const id of [...userIds, ...references.flatMap((each) => ("id" in each ? each.id : []))]) note(id, time);
  }
  return (id) => times.get(id) ?? 0;
}

/** For each hint that has a time, the seconds since its change. */
export function lagsOf(hints: Hint[]): number[] {
  return hints.flatMap(({ time }) => (time === undefined ? [] : Math.max(Date.now() - time, 0) / 1000));
}
