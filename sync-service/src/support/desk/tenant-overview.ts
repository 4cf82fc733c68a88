import { z } from "zod";
import { readTenant, tenant } from "../../api/representations/tenant.ts";
import { ProviderKind, ProviderStatus } from "../../base/db/generated/enums.ts";
import { notFound } from "../../base/http/problem.ts";
import { messageSchema } from "../../base/messages.ts";
import { showFailure } from "../../sso/providers/representation.ts";
import type { Support } from "../context.ts";

export const tenantOverview = z
  .object({
    tenant,
    parent: tenant.nullable(),
    members: z.number().int(),
    owners: z.number().int(),
    ssoRequired: z.boolean(),
    domains: z.array(z.object({ name: z.string(), verified: z.boolean() })),
    providers: z.array(
      z.object({
        alias: z.string(),
        name: z.string(),
        kind: z.enum(ProviderKind),
        status: z.enum(ProviderStatus),
        failure: z.string().nullable(),
        failureMessage: messageSchema.optional(),
      }),
    ),
  })
  .meta({ id: "TenantOverview" });

export async function viewTenant({ db, config }: Support, id: string): Promise<z.output<typeof tenantOverview>> {
  const select = { alias: true, name: true, kind: true, status: true, failure: true };
  const row = await db.tenant.findFirst({
    where: { id, deletedAt: null },
    include: {
      domains: { orderBy: { name: "asc" } },
      providers: { where: { removedAt: null }, select, orderBy: { id: "asc" } },
    },
  });
  if (!row) throw notFound("tenant");
  return {
    tenant: await readTenant(db, id, config),
    parent: row.parentId ? await readTenant(db, row.parentId, config) : null,
    members: await db.membership.count({ where: { tenantId: id } }),
    owners: await db.membership.count({ where: { tenantId: id, role: "OWNER" } }),
    ssoRequired: row.ssoRequired,
    domains: row.domains.map(({ name, verifiedAt }) => ({ name, verified: verifiedAt !== null })),
    providers: row.providers.map((provider) => ({ ...provider, ...showFailure(provider.failure) })),
  };
}
