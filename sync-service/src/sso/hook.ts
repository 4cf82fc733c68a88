import type { Transaction } from "../base/db/client.ts";
import { lock } from "../base/db/locks.ts";
import type { RefreshHook } from "../mirror/hooks.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { activationKeyOf, pushChangesOf } from "../mirror/restore/applied-changes.ts";
import { putInDoubt } from "../mirror/restore/recovery.ts";
import { findInDoubtAndDropReversed } from "../mirror/restore/reversals.ts";

/**
 * Deactivates a tenant's domains and providers when the tenant is deleted, and restores them if it reappears in
 * Keycloak, as after a restore from a backup.
 */
export function ssoHook({ keycloak }: Mirror): RefreshHook {
  return {
    async onChange(tx, change) {
      if (change.type === "tenants deleted") await releaseDomainsAndProviders(tx, change.tenantIds);
      if (change.type === "tenants returned") await restoreDomainsAndProviders(tx, change.tenantIds);
      if (change.type !== "providers disabled") return;
      // We record each activation of a provider, so that it can be repeated if a Keycloak restore loses it. If an admin
      // has disabled the provider in Keycloak, this call drops that record, so that we never enable it again by
      // ourselves. The result is not needed, because providers/restore.ts repeats the lost activations.
      const providers = await tx.tenantProvider.findMany({ where: { alias: { in: change.aliases } } });
      const activations = providers.map(({ id }) => activationKeyOf("provider", id));
      await findInDoubtAndDropReversed(tx, keycloak, activations);
    },
  };
}

/**
 * Releases the verified domains of deleted tenants and disables their providers. The previous values are stored, in
 * case a tenant comes back.
 */
async function releaseDomainsAndProviders(tx: Transaction, tenantIds: string[]): Promise<void> {
  await tx.$executeRaw`
    WITH released AS (
      UPDATE domains SET verified_before = verified_at, verified_at = NULL WHERE tenant_id = ANY (${tenantIds}::uuid[])
    )
    UPDATE tenant_providers SET status_before = status, status = 'disabled' WHERE tenant_id = ANY (${tenantIds}::uuid[])`;
}

/** Undoes `releaseDomainsAndProviders`. A domain that another tenant has verified meanwhile stays with that tenant. */
async function restoreDomainsAndProviders(tx: Transaction, tenantIds: string[]): Promise<void> {
  const domains = await tx.domain.findMany({ where: { tenantId: { in: tenantIds }, verifiedBefore: { not: null } } });
  await lock(
    tx,
    "domain",
    domains.map(({ name }) => name),
  );
  for (const { id, name, verifiedBefore } of domains) {
    const isTaken = (await tx.domain.count({ where: { name, verifiedAt: { not: null } } })) > 0;
    await (isTaken
      ? tx.domain.delete({ where: { id } })
      : tx.domain.update({ where: { id }, data: { verifiedAt: verifiedBefore, verifiedBefore: null } }));
  }
  const providers = await tx.$queryRaw<{ id: string }[]>`
    UPDATE tenant_providers SET status = coalesce(status_before, status), status_before = NULL
    WHERE tenant_id = ANY (${tenantIds}::uuid[]) RETURNING id`;
  // The tenant has reappeared in Keycloak, as after Keycloak was restored from a backup, and that backup may hold older
  // settings of these providers. Marking the providers as "in doubt" queues a recovery job, which writes them to
  // Keycloak again.
  await putInDoubt(
    tx,
    providers.flatMap(({ id }) => pushChangesOf("provider", id)),
  );
}
