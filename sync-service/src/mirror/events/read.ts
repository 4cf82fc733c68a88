import { Prisma, type Transaction } from "../../base/db/client.ts";
import { iso } from "../../base/db/sql.ts";
import { type CloudEvent, typesMatching } from "./cloud-event.ts";
import type { EventType } from "./types.ts";

const { sql } = Prisma;

/** How many positions one query looks at for the few that a filter wants. */
const WINDOW = 20_000;

export interface EventFilter {
  types?: string[] | undefined;
  /** The tenant's own events, and those of its members that belong to no tenant. */
  tenantId?: string | undefined;
  /** For the tenant's own eyes: only what says nothing of other tenants. */
  confined?: boolean;
}

const OF_MEMBERS: EventType[] = [
  "auth.user.created.v1",
  "auth.user.suspended.v1",
  "auth.user.reactivated.v1",
  "auth.profile.updated.v1",
];
const OF_FORMER_MEMBERS: EventType[] = [
  "auth.user.deleted.v1",
  "auth.user.erased.v1",
  "auth.user.merged.v1",
  "auth.user.unmerged.v1",
];
const OWN_FIELDS = ["username", "email", "emailVerified", "firstName", "lastName", "enabled", "status"];

function conditionFor({ types, tenantId, confined }: EventFilter): Prisma.Sql {
  const harmless = sql`(type = ANY (${[...OF_MEMBERS, ...OF_FORMER_MEMBERS]}::text[])
    OR type = 'auth.user.updated.v1' AND jsonb_exists_any(data->'fields', ${OWN_FIELDS}::text[]))`;
  const ofTenant = sql`(tenant_id = ${tenantId}::uuid OR tenant_id IS NULL AND ${confined ? harmless : sql`true`} AND (
    EXISTS (SELECT FROM memberships WHERE user_id = e.user_id AND tenant_id = ${tenantId}::uuid)
    OR type = ANY (${OF_FORMER_MEMBERS}::text[]) AND EXISTS (
      SELECT FROM events WHERE user_id = e.user_id AND tenant_id = ${tenantId}::uuid AND type = 'auth.membership.deleted.v1')))`;
  return sql`${types ? sql`type = ANY (${typesMatching(types)}::text[])` : sql`true`} AND ${tenantId ? ofTenant : sql`true`}`;
}

function scopeToTenant(event: CloudEvent): CloudEvent {
  const { fields } = event.data;
  if (event.type !== "auth.user.updated.v1" || !Array.isArray(fields)) return event;
  return { ...event, data: { ...event.data, fields: fields.filter((field) => OWN_FIELDS.includes(field)) } };
}

export interface Stretch {
  after: number;
  /** The last position that has been given out. */
  head: number;
  limit: number;
}

/** The first events after a position, and the position up to which nothing has been passed over. */
export async function readEvents(
  db: Transaction,
  source: string,
  { after, head, limit }: Stretch,
  filter: EventFilter = {},
): Promise<{ events: CloudEvent[]; reached: number }> {
  const end = Math.min(head, after + (filter.types || filter.tenantId ? WINDOW : limit));
  if (end <= after) return { events: [], reached: after };
  const [row] = await db.$queryRaw<{ events: string; resume: bigint | null }[]>`
    SELECT coalesce(json_agg(json_strip_nulls(json_build_object(
      'id', position::text, 'type', type, 'time', ${iso("at")}, 'subject', coalesce(user_id, tenant_id), 'tenantid', tenant_id,
      'userId', user_id, 'version', version, 'data', data::text)) ORDER BY position), '[]')::text AS events,
      (SELECT last_position - size FROM event_batches WHERE last_position >= ${end}::bigint ORDER BY last_position LIMIT 1) AS resume
    FROM (
      SELECT start + number AS position, at, e.* FROM (
        SELECT id, at, last_position - size AS start FROM event_batches WHERE last_position > ${after}::bigint
          AND last_position <= (SELECT min(last_position) FROM event_batches WHERE last_position >= ${end}::bigint)
      ) AS batch, LATERAL (
        SELECT * FROM events e WHERE batch_id = batch.id AND number > ${after}::bigint - start AND number <= ${end}::bigint - start
          AND ${conditionFor(filter)} OFFSET 0
      ) AS e ORDER BY position LIMIT ${limit}
    ) AS page`;
  const stored: (Omit<CloudEvent, "specversion" | "source" | "datacontenttype" | "data"> & {
    userId?: string;
    data: string;
  })[] = JSON.parse(row?.events ?? "[]");
  const events = stored.map(
    ({ userId, data, ...event }): CloudEvent => ({
      specversion: "1.0",
      source,
      ...event,
      datacontenttype: "application/json",
      data: { userId, tenantId: event.tenantid, version: event.version, ...JSON.parse(data) },
    }),
  );
  return {
    events: filter.confined ? events.map(scopeToTenant) : events,
    // Expiry and a reset leave positions without events, which are crossed in one step.
    reached: events.length === limit ? Number(events.at(-1)?.id) : Math.max(end, Number(row?.resume ?? 0)),
  };
}
