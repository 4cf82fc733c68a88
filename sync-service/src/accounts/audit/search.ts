import { v7 as uuidv7 } from "uuid";
import { z } from "zod";
import { type Database, Prisma } from "../../base/db/client.ts";
import { givenTime, text } from "../../base/http/fields.ts";
import type { Page } from "../../base/http/page.ts";
import { MINUTE } from "../../base/runtime/time.ts";
import { type AuditRecord, auditQuery, readAudit } from "./list.ts";

const { sql } = Prisma;

export const auditSearch = auditQuery.extend({
  actor: z.string().trim().pipe(text()).optional().meta({ description: "An email, an id, or a backend's client id." }),
  from: givenTime.optional(),
  to: givenTime.optional().meta({ description: "Only what happened before then." }),
});

/** An id begins with its record's time, though by another clock. So it narrows the search, and `at` decides. */
const idAround = (time: string, minutes: number) => uuidv7({ msecs: Math.max(Date.parse(time) + minutes * MINUTE, 1) });

/** Each action that there is, by skipping through the index. */
const ACTIONS = sql`
  WITH RECURSIVE each(name) AS (
    SELECT min(action) FROM audit_records
    UNION ALL SELECT (SELECT min(action) FROM audit_records WHERE action > name) FROM each WHERE name IS NOT NULL
  ) SELECT name FROM each`;

const idsOf = (actor: string) => sql`
  SELECT ${actor} UNION SELECT ${`backend:${actor}`}
  UNION SELECT unnest(ARRAY[id::text, keycloak_id]) FROM users
  WHERE lower(email) = lower(${actor}) OR username = ${`service-account-${actor.toLowerCase()}`}`;

/** It reads a page for each actor or action that is meant, so that a rare one costs no more than a common one. */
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
  const meant = actor ? idsOf(actor) : action && sql`${ACTIONS} WHERE starts_with(name, ${action})`;
  return readAudit(
    db,
    meant ? sql`SELECT page.* FROM (${meant}) AS meant(name), LATERAL (${page}) AS page` : page,
    limit,
  );
}
