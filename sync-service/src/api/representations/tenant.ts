import { z } from "zod";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import type { Tenant as TenantRow } from "../../base/db/generated/client.ts";
import { TenantStatus } from "../../base/db/generated/enums.ts";
import { timestamp } from "../../base/http/fields.ts";
import type { Policy } from "../policy.ts";

export const settingsObject = z.record(z.string(), z.unknown());

export const tenant = z
  .object({
    id: z.uuid(),
    slug: z.string(),
    name: z.string(),
    type: z.string(),
    parentId: z.uuid().nullable(),
    status: z.enum(TenantStatus),
    suspendedWithParent: z.boolean().meta({ description: "A tenant above it is suspended, which stops this one too." }),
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
export const TENANT_IS_ACTIVE: Prisma.Sql = Prisma.sql`(t.status = 'ACTIVE' AND (t.enabled OR t.reactivation IS NOT NULL) AND NOT t.suspended_with_parent)`;

/** The organization's name stands in until somebody sets one here. */
export function nameOf({ name, organizationName }: TenantRow): string {
  return name ?? organizationName;
}

export function statusOf({
  status,
  enabled,
  reactivation,
  suspendedWithParent,
}: Pick<TenantRow, "status" | "enabled" | "reactivation" | "suspendedWithParent">): TenantStatus {
  return status === "ACTIVE" && (suspendedWithParent || (!enabled && reactivation === null)) ? "SUSPENDED" : status;
}

export function toTenant(row: TenantRow, config: Policy): Tenant {
  return {
    id: row.id,
    slug: row.slug,
    name: nameOf(row),
    type: row.type,
    parentId: row.parentId,
    status: statusOf(row),
    suspendedWithParent: row.suspendedWithParent,
    plan: row.plan ?? config.plans[0],
    quotaTier: row.quotaTier ?? config.quotaTiers[0],
    settings: { ...config.tenantTypes.get(row.type)?.settings, ...settingsObject.parse(row.settings) },
    createdAt: row.createdAt.toISOString(),
    updatedAt: row.updatedAt.toISOString(),
  };
}

export async function readTenant(db: Transaction, id: string, config: Policy): Promise<Tenant> {
  return toTenant(await db.tenant.findUniqueOrThrow({ where: { id } }), config);
}
