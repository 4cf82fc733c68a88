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
    suspendedWithParent: z
      .boolean()
      .meta({ description: "True if a parent or other ancestor tenant is suspended, which suspends this tenant too." }),
    plan: z.string(),
    quotaTier: z.string(),
    settings: settingsObject,
    createdAt: timestamp,
    updatedAt: timestamp,
  })
  .meta({ id: "Tenant" });

export type Tenant = z.output<typeof tenant>;

// A tenant whose organization an admin has disabled in Keycloak counts as suspended. The exception is a tenant with
// `reactivation` set: it was reactivated here, and a job is about to enable its organization.

/** SQL condition on the `tenants` row aliased `t`. */
export const TENANT_IS_ACTIVE: Prisma.Sql = Prisma.sql`(t.status = 'ACTIVE' AND (t.enabled OR t.reactivation IS NOT NULL) AND NOT t.suspended_with_parent)`;

/** Falls back to the Keycloak organization's name until the tenant has been given a name through this service. */
export function tenantNameOf({ name, organizationName }: TenantRow): string {
  return name ?? organizationName;
}

export function tenantStatusOf({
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
    name: tenantNameOf(row),
    type: row.type,
    parentId: row.parentId,
    status: tenantStatusOf(row),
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
