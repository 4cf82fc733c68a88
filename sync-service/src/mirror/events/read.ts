import { Prisma, type Transaction } from "../../base/db/client.ts";
import { isoTimestamp } from "../../base/db/sql.ts";
import { type CloudEvent, typesMatching } from "./cloud-event.ts";
import type { EventType } from "./types.ts";

const { sql } = Prisma;

/** How many feed positions one query scans when a filter is set, because a filter may match only a few events. */
const FILTER_SCAN_WINDOW = 20_000;

export interface EventFilter {
  types?: string[] | undefined;
  /** Selects this tenant's events, plus the events about its members that have no tenant id. */
  tenantId?: string | undefined;
  /**
   * Set when the reader is the tenant itself. Hides the event types and field names that could reveal other tenants.
   */
  tenantScoped?: boolean;
}

const MEMBER_EVENT_TYPES: EventType[] = [
  "auth.user.created.v1",
  "auth.user.suspended.v1",
  "auth.user.reactivated.v1",
  "auth.profile.updated.v1",
];
const FORMER_MEMBER_EVENT_TYPES: EventType[] = [
  "auth.user.deleted.v1",
  "auth.user.erased.v1",
  "auth.user.merged.v1",
  "auth.user.unmerged.v1",
];
const TENANT_VISIBLE_FIELDS = ["username", "email", "emailVerified", "firstName", "lastName", "enabled", "status"];

function conditionFor({ types, tenantId, tenantScoped }: EventFilter): Prisma.Sql {
  const visibleToTenant = sql`(type = ANY (${[...MEMBER_EVENT_TYPES, ...FORMER_MEMBER_EVENT_TYPES]}::text[])
    OR type = 'auth.user.updated.v1' AND jsonb_exists_any(data->'fields', ${TENANT_VISIBLE_FIELDS}::text[]))`;
  const ofTenant = sql`(tenant_id = ${tenantId}::uuid OR tenant_id IS NULL AND ${tenantScoped ? visibleToTenant : sql`true`} AND (
    EXISTS (SELECT FROM memberships WHERE user_id = e.user_id AND tenant_id = ${tenantId}::uuid)
    OR type = ANY (${FORMER_MEMBER_EVENT_TYPES}::text[]) AND EXISTS (
      SELECT FROM events WHERE user_id = e.user_id AND tenant_id = ${tenantId}::uuid AND type = 'auth.membership.deleted.v1')))`;
  return sql`${types ? sql`type = ANY (${typesMatching(types)}::text[])` : sql`true`} AND ${tenantId ? ofTenant : sql`true`}`;
}

function scopeToTenant(event: CloudEvent): CloudEvent {
  const { fields } = event.data;
  if (event.type !== "auth.user.updated.v1" || !Array.isArray(fields)) return event;
  return { ...event, data: { ...event.data, fields: fields.filter((field) => TENANT_VISIBLE_FIELDS.includes(field)) } };
}

export interface PositionRange {
  after: number;
  /** The highest position that has been assigned. */
  head: number;
  limit: number;
}

/**
 * Returns up to `limit` matching events after the position `after`. `reached` is the position from which the next read
 * continues without missing an event.
 */
export async function readEvents(
  db: Transaction,
  source: string,
  { after, head, limit }: PositionRange,
  filter: EventFilter = {},
): Promise<{ events: CloudEvent[]; reached: number }> {
  const end = Math.min(head, after + (filter.types || filter.tenantId ? FILTER_SCAN_WINDOW : limit));
  if (end <= after) return { events: [], reached: after };
  const [row] = await db.$queryRaw<{ events: string; resume: bigint | null }[]>`
    SELECT coalesce(json_agg(json_strip_nulls(json_build_object(
      'id', position::text, 'type', type, 'time', ${isoTimestamp("at")}, 'subject', coalesce(user_id, tenant_id), 'tenantid', tenant_id,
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
    events: filter.tenantScoped ? events.map(scopeToTenant) : events,
    // Expiring old events and `resetFeed` both leave ranges of positions without events. `resume` skips such a range in
    // one step.
    reached: events.length === limit ? Number(events.at(-1)?.id) : Math.max(end, Number(row?.resume ?? 0)),
  };
}
