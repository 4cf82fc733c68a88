import { z } from "zod";
import { type Database, Prisma } from "../../base/db/client.ts";
import { TenantStatus } from "../../base/db/generated/enums.ts";
import { containsPattern } from "../../base/db/sql.ts";
import { text, uuid } from "../../base/http/fields.ts";
import { type Page, type PageRequest, pageQuery, toPage } from "../../base/http/page.ts";
import type { Api } from "../context.ts";
import { TENANT_IS_ACTIVE, type Tenant, toTenant } from "../representations/tenant.ts";

export const role = z
  .object({ id: z.string(), name: z.string(), client: z.string().nullable(), description: z.string().nullable() })
  .meta({ id: "Role" });
export const group = z
  .object({ id: z.string(), name: z.string(), path: z.string(), parentId: z.string().nullable() })
  .meta({ id: "Group" });

export const tenantFilters = z.strictObject({
  ...pageQuery,
  slug: text().optional(),
  type: text().optional(),
  parentId: uuid.optional(),
  status: z.enum(TenantStatus).optional(),
  q: text().optional().meta({ description: "Part of a name or slug." }),
});

const idOf = ({ id }: { id: string }) => id;
const inOrder = (limit: number) => ({ orderBy: { id: "asc" }, take: limit + 1 }) as const;

export async function listTenants(
  { db, config }: Pick<Api, "db" | "config">,
  { cursor, limit, slug, type, parentId, status, q }: z.output<typeof tenantFilters>,
): Promise<Page<Tenant>> {
  const { sql } = Prisma;
  const conditions = [
    sql`deleted_at IS NULL`,
    cursor && sql`id > ${cursor}::uuid`,
    slug && sql`slug = ${slug}`,
    type && sql`type = ${type}`,
    parentId && sql`parent_id = ${parentId}::uuid`,
    status &&
      sql`CASE WHEN status = 'ACTIVE' AND NOT ${TENANT_IS_ACTIVE} THEN 'SUSPENDED' ELSE status END = ${status}::tenant_status`,
    q && sql`lower(coalesce(name, organization_name) || chr(10) || slug) LIKE ${containsPattern(q)}`,
  ];
  const found = await db.$queryRaw<{ id: string }[]>`
    SELECT id FROM tenants t WHERE ${Prisma.join(conditions.filter(Boolean), " AND ")} ORDER BY id LIMIT ${limit + 1}`;
  const rows = await db.tenant.findMany({ where: { id: { in: found.map(idOf) } }, ...inOrder(limit) });
  return toPage(
    rows.map((row) => toTenant(row, config)),
    limit,
    idOf,
  );
}

export async function listRoles(db: Database, { cursor, limit }: PageRequest): Promise<Page<z.output<typeof role>>> {
  return toPage(await db.role.findMany({ where: { id: { gt: cursor } }, ...inOrder(limit) }), limit, idOf);
}

export async function listGroups(db: Database, { cursor, limit }: PageRequest): Promise<Page<z.output<typeof group>>> {
  return toPage(await db.group.findMany({ where: { id: { gt: cursor } }, ...inOrder(limit) }), limit, idOf);
}
