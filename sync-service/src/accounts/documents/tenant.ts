import { z } from "zod";
import { Prisma } from "../db/client.ts";
import type { Tenant as TenantRow } from "../db/generated/client.ts";
import { TenantStatus } from "../db/generated/enums.ts";
import { timestamp } from "../http/fields.ts";
import type { Config } from "../runtime/config.ts";

export const settingsObject = z.record(z.string(), z.unknown());

export const tenant = z
  .object({
    id: z.uuid(),
    slug: z.string(),
    name: z.string(),
    type: z.string(),
    parentId: z.uuid().nullable(),
    status: z.enum(TenantStatus),
    plan: z.string(),
    quotaTier: z.string(),
    settings: settingsObject,
    createdAt: timestamp,
    updatedAt: timestamp,
  })
  .meta({ id: "Tenant" });

export type Tenant = z.output<typeof tenant>;

// An organization that an admin has disabled in Keycloak counts as suspended, unless a push is about to enable it.

/** For the row `t`. */
export const TENANT_IS_ACTIVE: Prisma.Sql = Prisma.sql`(t.status = 'ACTIVE' AND (t.enabled OR t.revision > t.pushed_revision))`;

/** The organization's name stands in until somebody sets one here. */
export function nameOf({ name, organizationName }: TenantRow): string {
  return name ?? organizationName;
}

export function statusOf({ status, enabled, revision, pushedRevision }: TenantRow): TenantStatus {
  return status === "ACTIVE" && !enabled && revision <= pushedRevision ? "SUSPENDED" : status;
}

export function toTenant(row: TenantRow, config: Config): Tenant {
  return {
    id: row.id,
    slug: row.slug,
    name: nameOf(row),
    type: row.type,
    parentId: row.parentId,
    status: statusOf(row),
    plan: row.plan ?? config.plans[0],
    quotaTier: row.quotaTier ?? config.quotaTiers[0],
    settings: { ...config.tenantTypes.get(row.type)?.settings, ...settingsObject.parse(row.settings) },
    createdAt: row.createdAt.toISOString(),
    updatedAt: row.updatedAt.toISOString(),
  };
}
