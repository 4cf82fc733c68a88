import { z } from "zod";
import { type Database, Prisma } from "../../base/db/client.ts";
import { text, timestamp } from "../../base/http/fields.ts";
import { type Page, pageQuery, toPage } from "../../base/http/page.ts";
import { redactDetails } from "./redaction.ts";

export const auditRecord = z
  .object({
    id: z.uuid(),
    at: timestamp,
    action: z.string(),
    actorId: z
      .string()
      .nullable()
      .meta({ description: "For a change that a backend made, `backend:` followed by its client id." }),
    actorEmail: z.string().nullable(),
    userId: z.uuid().nullable(),
    userEmail: z.string().nullable(),
    tenantId: z.uuid().nullable(),
    tenantName: z.string().nullable(),
    provider: z.string().nullable(),
    details: z.record(z.string(), z.unknown()).nullable(),
  })
  .meta({ id: "AuditRecord" });

export type AuditRecord = z.output<typeof auditRecord>;

export const auditQuery = z.strictObject({
  action: text().optional().meta({ description: "Only records whose action starts with this prefix." }),
  ...pageQuery,
});

/**
 * Lists the audit records of a user or a tenant, newest first. Unless the reader has the staff permission `audit:read`,
 * a `reason` that somebody else typed is removed from each record's details.
 */
export async function listAudit(
  db: Database,
  about: { userId: string } | { tenantId: string; provider?: string | undefined },
  { action, cursor, limit }: z.output<typeof auditQuery>,
  reader?: { permissions: readonly string[]; user?: { id: string } },
): Promise<Page<AuditRecord>> {
  const { sql } = Prisma;
  const conditions = [
    "userId" in about ? sql`a.user_id = ${about.userId}::uuid` : sql`a.tenant_id = ${about.tenantId}::uuid`,
    "tenantId" in about && about.provider && sql`a.provider = ${about.provider}`,
    action && sql`starts_with(a.action, ${action})`,
    cursor && sql`a.id < ${cursor}::uuid`,
  ];
  const page = await readAudit(
    db,
    sql`SELECT * FROM audit_records a WHERE ${Prisma.join(conditions.filter(Boolean), " AND ")}`,
    limit,
  );
  if (reader?.permissions.includes("audit:read")) return page;
  const data = page.data.map((record) => ({
    ...record,
    details: record.details && redactDetails(record, record.details, reader?.user?.id),
  }));
  return { ...page, data };
}

/**
 * Returns a page of the newest audit records that the query `records` selects, with their emails, tenant names and
 * details.
 */
export async function readAudit(db: Database, records: Prisma.Sql, limit: number): Promise<Page<AuditRecord>> {
  const rows = await db.$queryRaw<(Omit<AuditRecord, "at"> & { at: Date })[]>`
    SELECT a.id, at, action, actor_id AS "actorId", user_id AS "userId", tenant_id AS "tenantId", provider,
      (SELECT email FROM users WHERE id = CASE WHEN actor_id ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' THEN actor_id::uuid END) AS "actorEmail",
      (SELECT email FROM users WHERE id = user_id) AS "userEmail",
      (SELECT coalesce(name, organization_name, slug) FROM tenants WHERE id = tenant_id) AS "tenantName",
      (SELECT details FROM audit_details WHERE audit_id = a.id)
    FROM (${records}) AS a ORDER BY a.id DESC LIMIT ${limit + 1}`;
  return toPage(
    rows.map((row) => ({ ...row, at: row.at.toISOString() })),
    limit,
    (row) => row.id,
  );
}
