import { english } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshObjects } from "../../mirror/realm/refresh-objects.ts";
import { ACTIVATION, clearDoubt, scanInDoubt, subjectsOf } from "../../mirror/restore/applied-changes.ts";
import { buildDesiredOrganization } from "../pending-changes/organization.ts";
import { queueTenantPush } from "../pending-changes/push-tenant.ts";
import { pendingChangesOfTenant } from "../pending-changes/tenant-changes.ts";
import { auditReapplied } from "./reapplied.ts";

/**
 * Refreshes these tenants' organizations from Keycloak, and returns those of the ids that exist in the `tenants` table.
 */
export async function refreshTenants(mirror: Mirror, ids: string[]): Promise<string[]> {
  const tenants = await mirror.db.tenant.findMany({ where: { id: { in: ids } } });
  const keycloakIds = tenants.flatMap(({ keycloakId }) => keycloakId ?? []);
  await refreshObjects(mirror, "organizations", keycloakIds);
  return tenants.map(({ id }) => id);
}

/**
 * Queues an update of each organization whose status, domains or settings Keycloak lost when it was restored from a
 * backup.
 */
export async function reapplyTenants(mirror: Mirror): Promise<void> {
  for await (const page of scanInDoubt(mirror.db, ["tenant"])) {
    for (const id of await refreshTenants(mirror, subjectsOf(page))) {
      const reactivated = page.some(({ subjectId, key }) => subjectId === id && key === ACTIVATION);
      await reapplyTenant(mirror, id, reactivated);
    }
    await clearDoubt(mirror.db, page);
  }
}

async function reapplyTenant(mirror: Mirror, id: string, reactivated: boolean): Promise<void> {
  const { db } = mirror;
  const tenant = await db.tenant.findFirst({ where: { id, deletedAt: null, missing: false } });
  if (!tenant?.keycloakId) return;
  const asWanted = { ...tenant, reactivation: reactivated ? tenant.revision : null };
  const lost = await pendingChangesOfTenant(
    mirror,
    asWanted,
    tenant.keycloakId,
    await buildDesiredOrganization(db, tenant),
  );
  if (lost.length === 0) return;
  await db.$transaction(async (tx) => {
    const revision = await queueTenantPush(tx, id, undefined, { revokes: true });
    if (reactivated) await tx.tenant.updateMany({ where: { id, status: "ACTIVE" }, data: { reactivation: revision } });
    for (const { field, description } of lost)
      await auditReapplied(tx, { tenantId: id }, { field, change: english(description) });
  });
}
