import { v7 as uuidv7 } from "uuid";
import { z } from "zod";
import { type Database, Prisma } from "../../base/db/client.ts";
import { inputTimestamp, text } from "../../base/http/fields.ts";
import type { Page } from "../../base/http/page.ts";
import { MINUTE } from "../../base/runtime/time.ts";
import { type AuditRecord, auditQuery, readAudit } from "./list.ts";

const { sql } = Prisma;

export const auditSearch = auditQuery.extend({
  actor: z.string().trim().pipe(text()).optional().meta({ description: "An email, an id, or a backend's client id." }),
  from: inputTimestamp.optional(),
  to: inputTimestamp.optional().meta({ description: "Only records from before this time." }),
});

/**
 * Returns a UUIDv7 for `time` plus `minutes`, as a bound on audit record ids. An id starts with a timestamp, but from a
 * different clock than the `at` column. So ids only narrow the index scan, with a margin, and `at` is the exact filter.
 */
const idAround = (time: string, minutes: number) => uuidv7({ msecs: Math.max(Date.parse(time) + minutes * MINUTE, 1) });

/**
 * Selects every distinct action name. The recursion jumps from one name to the next in the index, to avoid a full scan.
 */
const DISTINCT_ACTIONS = sql`
  WITH RECURSIVE each(name) AS (
    SELECT min(action) FROM audit_records
    UNION ALL SELECT (SELECT min(action) FROM audit_records WHERE action > name) FROM each WHERE name IS NOT NULL
  ) SELECT name FROM each`;

/** Selects every `actor_id` that the search term could refer to: an id, a user's email or a backend's client id. */
const actorIdsOf = (actor: string) => sql`
  SELECT ${actor} UNION SELECT ${`backend:${actor}`}
  UNION SELECT unnest(ARRAY[id::text, keycloak_id]) FROM users
  WHERE lower(email) = lower(${actor}) OR username = ${`service-account-${actor.toLowerCase()}`}`;

/**
 * Searches all audit records, newest first. It reads one page for each matching actor id or action name and merges the
 * pages, so that searching for a rare value costs no more than searching for a common one.
 */
export function searchAudit(
  db: Database,
  { action, actor, from, to, cursor, limit }: z.output<typeof auditSearch>,
): Promise<Page<AuditRecord>> {
  const conditions = [
    sql`true`,
    cursor && sql`id < ${cursor}::uuid`,
    from && sql`id > ${idAround(from, -60)}::uuid AND at >= ${new Date(from)}::timestamptz`,
    to && sql`id < ${idAround(to, 60)}::uuid AND at < ${new Date(to)}::timestamptz`,
    actor && sql`actor_id = meant.name`,
    action && (actor ? sql`starts_with(action, ${action})` : sql`action = meant.name`),
  ];
  const page = sql`SELECT * FROM audit_records WHERE ${Prisma.join(conditions.filter(Boolean), " AND ")} ORDER BY id DESC LIMIT ${limit + 1}`;
  const matches = actor ? actorIdsOf(actor) : action && sql`${DISTINCT_ACTIONS} WHERE starts_with(name, ${action})`;
  return readAudit(
    db,
    matches ? sql`SELECT page.* FROM (${matches}) AS meant(name), LATERAL (${page}) AS page` : page,
    limit,
  );
}
