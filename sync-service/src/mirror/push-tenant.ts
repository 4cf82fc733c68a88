import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { z } from "zod";
import type { Transaction } from "../db/client.ts";
import { enqueue, type Job } from "../jobs/job.ts";
import { callAdmin, idOf } from "../keycloak/admin.ts";
import { KeycloakError } from "../keycloak/errors.ts";
import type { Mirror } from "./mirror.ts";
import { describeOrganization, type Organization } from "./organization.ts";
import { refreshRealm } from "./refresh-realm.ts";

export const pushTenant: Job<{ tenantId: string }> = {
  name: "push-tenant",
  payload: z.object({ tenantId: z.string() }),
};

/** Notes that the organization is behind its tenant, and has a job bring it up to date. */
export async function tenantChanged(tx: Transaction, tenantId: string): Promise<void> {
  await tx.tenant.update({ where: { id: tenantId }, data: { revision: { increment: 1 } }, select: { id: true } });
  await enqueue(tx, pushTenant, { tenantId }, { key: tenantId });
}

/** Creates or updates the tenant's organization, and returns its id. A tenant that is deleted has none. */
export function pushTenantState(mirror: Mirror, tenantId: string): Promise<string | null> {
  const { db, keycloak } = mirror;
  return mirror.oneAtATime(`push ${tenantId}`, async () => {
    const read = () => db.tenant.findFirst({ where: { id: tenantId, deletedAt: null } });
    let tenant = await read();
    if (tenant && !tenant.keycloakId) {
      const { slug } = tenant;
      // A conflict means that an earlier attempt got this far. The refresh matches the organization by its alias.
      await callAdmin(keycloak, (admin) =>
        admin.organizations.create({ alias: slug, name: slug, enabled: true }),
      ).catch((error) => {
        if (!(error instanceof KeycloakError && error.status === 409)) throw error;
      });
      await refreshRealm(mirror);
      tenant = await read();
    }
    if (!tenant) return null;
    const id = idOf({ id: tenant.keycloakId ?? undefined }, `organization ${tenant.slug}`);
    if (tenant.pushedRevision < tenant.revision) {
      const wanted = await describeOrganization(db, tenant);
      await callAdmin(keycloak, (admin) => update(admin, id, wanted));
      if (tenant.enabled !== wanted.enabled) await refreshRealm(mirror);
      await db.$executeRaw`UPDATE tenants SET pushed_revision = ${tenant.revision} WHERE id = ${tenantId}::uuid`;
    }
    return id;
  });
}

async function update(admin: KcAdminClient, id: string, { enabled, domains, attributes }: Organization): Promise<void> {
  const current = await admin.organizations.findOne({ id });
  const theirs = Object.entries(current?.attributes ?? {}).filter(([name]) => !name.startsWith("cloaksync."));
  // Domains that an admin has added in Keycloak stay.
  const ours = [...domains, ...(current?.attributes?.["cloaksync.domains"] ?? [])];
  const allDomains = [
    ...(current?.domains ?? []).filter(({ name = "" }) => !ours.includes(name)),
    ...domains.map((name) => ({ name, verified: true })),
  ];
  await admin.organizations.updateById(
    { id },
    { ...current, enabled, domains: allDomains, attributes: { ...Object.fromEntries(theirs), ...attributes } },
  );
}
