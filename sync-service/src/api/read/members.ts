import { z } from "zod";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { containsPattern, isoTimestamp } from "../../base/db/sql.ts";
import { text, timestamp } from "../../base/http/fields.ts";
import { type Page, pageQuery, toPage } from "../../base/http/page.ts";
import { notFound } from "../../base/http/problem.ts";

export const member = z
  .object({
    userId: z.uuid(),
    email: z.string().nullable(),
    firstName: z.string().nullable(),
    lastName: z.string().nullable(),
    displayName: z.string().nullable(),
    role: z.enum(TenantRole),
    lastOwner: z.boolean().meta({
      description: "True for the tenant's only owner, who cannot leave, be removed or be given another role.",
    }),
    joinedAt: timestamp,
  })
  .meta({ id: "Member" });

export type Member = z.output<typeof member>;

export const memberQuery = z.strictObject({
  ...pageQuery,
  q: text().optional().meta({ description: "Part of a name or an email." }),
  role: z.enum(TenantRole).optional(),
});

/**
 * SQL condition on the `memberships` row aliased `m`: the member is an owner, and the tenant has no other active or
 * suspended owner.
 */
export const IS_LAST_OWNER: Prisma.Sql = Prisma.sql`(m.role = 'OWNER' AND NOT EXISTS (
  SELECT FROM memberships other WHERE other.tenant_id = m.tenant_id AND other.role = 'OWNER' AND other.user_id <> m.user_id
    AND (SELECT status FROM users WHERE id = other.user_id) IN ('ACTIVE', 'SUSPENDED')))`;

export async function listMembers(
  db: Transaction,
  tenantId: string,
  { cursor, limit, q, role, userId }: z.output<typeof memberQuery> & { userId?: string },
): Promise<Page<Member>> {
  const { sql } = Prisma;
  const conditions = [
    sql`m.tenant_id = ${tenantId}::uuid`,
    cursor && sql`m.user_id > ${cursor}::uuid`,
    userId && sql`m.user_id = ${userId}::uuid`,
    role && sql`m.role = ${role}::tenant_role`,
    q &&
      sql`(search_text(first_name, last_name, email, NULL) LIKE ${containsPattern(q)} OR lower(display_name) LIKE ${containsPattern(q)})`,
  ];
  const members = await db.$queryRaw<Member[]>`
    SELECT m.user_id AS "userId", email, first_name AS "firstName", last_name AS "lastName", display_name AS "displayName",
      m.role::text, ${IS_LAST_OWNER} AS "lastOwner", ${isoTimestamp("m.created_at")} AS "joinedAt"
    FROM memberships m JOIN users u ON u.id = m.user_id LEFT JOIN profiles p ON p.user_id = m.user_id
    WHERE ${Prisma.join(conditions.filter(Boolean), " AND ")} ORDER BY m.user_id LIMIT ${limit + 1}`;
  return toPage(members, limit, (each) => each.userId);
}

export async function readMember(db: Transaction, tenantId: string, userId: string): Promise<Member> {
  const [found] = (await listMembers(db, tenantId, { userId, limit: 1 })).data;
  if (!found) throw notFound("member");
  return found;
}
