import { z } from "zod";
import { appForMembership } from "../../api/access/app-access.ts";
import type { Person } from "../../api/access/callers.ts";
import { IS_LAST_OWNER } from "../../api/read/members.ts";
import { tenant, toTenant } from "../../api/representations/tenant.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Tenant as TenantRow } from "../../base/db/generated/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { type Page, type PageRequest, toPage } from "../../base/http/page.ts";
import type { Accounts } from "../context.ts";

export const ownTenant = tenant
  .pick({ id: true, slug: true, name: true, type: true })
  .extend({
    role: z.enum(TenantRole),
    active: z.boolean(),
    needsFactor: z.boolean().meta({
      description:
        "The tenant requires a second factor that this session lacks. Sign in with the `tenant` parameter to be asked for it.",
    }),
    lastOwner: z.boolean().meta({ description: "The caller is the tenant's last owner, and so cannot leave it." }),
    alone: z.boolean().meta({ description: "The caller is the tenant's only member." }),
    app: z
      .object({ id: z.string(), name: z.string(), url: z.string().nullable() })
      .nullable()
      .meta({ description: "The app of cloaksync.yaml that is meant for this membership. A native app has no URL." }),
  })
  .meta({ id: "OwnTenant" });

export async function listOwnTenants(
  { db, config }: Accounts,
  { user, memberships }: Person,
): Promise<z.output<typeof ownTenant>[]> {
  const rows = await db.$queryRaw<{ id: string; lastOwner: boolean; alone: boolean }[]>`
    SELECT tenant_id AS id, ${IS_LAST_OWNER} AS "lastOwner",
      NOT EXISTS (SELECT FROM memberships WHERE tenant_id = m.tenant_id AND user_id <> m.user_id) AS alone
    FROM memberships m WHERE user_id = ${user.id}::uuid`;
  const ownershipById = new Map(rows.map((row) => [row.id, row]));
  return memberships.flatMap(({ id, slug, name, type, role, active, needsFactor }) => {
    const [ownership, matchingApp] = [ownershipById.get(id), appForMembership(config, user.realmRoles, { type, role })];
    const url = (matchingApp?.type === "browser" && matchingApp.origins[0]) || null;
    const app = matchingApp ? { id: matchingApp.id, name: matchingApp.name, url } : null;
    return ownership ? { ...ownership, slug, name, type, role, active, needsFactor, app } : [];
  });
}

/** Returns the tenants that this user owns and that would be left with members but no owner if the user were gone. */
export function findTenantsLeftOwnerless(db: Transaction, userId: string): Promise<TenantRow[]> {
  const others = { userId: { not: userId } };
  return db.tenant.findMany({
    where: {
      AND: { memberships: { some: { userId, role: "OWNER" } } },
      memberships: {
        some: others,
        none: { ...others, role: "OWNER", user: { status: { in: ["ACTIVE", "SUSPENDED"] } } },
      },
    },
  });
}

/**
 * A tenant as its parent's members see it. The plan and the settings are private to the child, so they are left out.
 */
export const childTenant = tenant
  .pick({ id: true, slug: true, name: true, type: true, status: true, createdAt: true })
  .meta({ id: "ChildTenant" });

export async function listChildren(
  { db, config }: Accounts,
  parentId: string,
  { cursor, limit }: PageRequest,
): Promise<Page<z.output<typeof childTenant>>> {
  const where = { parentId, deletedAt: null, id: { gt: cursor } };
  const rows = await db.tenant.findMany({ where, orderBy: { id: "asc" }, take: limit + 1 });
  return toPage(
    rows.map((row) => childTenant.parse(toTenant(row, config))),
    limit,
    ({ id }) => id,
  );
}
