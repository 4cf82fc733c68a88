import type { Transaction } from "../base/db/client.ts";
import { lock } from "../base/db/locks.ts";
import type { RefreshHook } from "../mirror/hooks.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { activationOf, pushOf } from "../mirror/restore/applied-changes.ts";
import { putInDoubt } from "../mirror/restore/recovery.ts";
import { findForgotten } from "../mirror/restore/reversals.ts";

/** Has a tenant's domains and providers stop with the tenant, and come back with it. */
export function ssoHook({ keycloak }: Mirror): RefreshHook {
  return {
    async onChange(tx, change) {
      if (change.type === "tenants deleted") await setAside(tx, change.tenantIds);
      if (change.type === "tenants returned") await takeBack(tx, change.tenantIds);
      if (change.type !== "providers disabled") return;
      // Only to drop our activations that an admin has reversed. The recovery finds the others.
      const providers = await tx.tenantProvider.findMany({ where: { alias: { in: change.aliases } } });
      const activations = providers.map(({ id }) => activationOf("provider", id));
      await findForgotten(tx, keycloak, activations);
    },
  };
}

/** A deleted tenant lets its domains go and its providers stop. What they were is kept, in case it comes back. */
async function setAside(tx: Transaction, tenantIds: string[]): Promise<void> {
  await tx.$executeRaw`
    WITH released AS (
      UPDATE domains SET verified_before = verified_at, verified_at = NULL WHERE tenant_id = ANY (${tenantIds}::uuid[])
    )
    UPDATE tenant_providers SET status_before = status, status = 'disabled' WHERE tenant_id = ANY (${tenantIds}::uuid[])`;
}

/** A domain that another tenant has verified since stays theirs. */
async function takeBack(tx: Transaction, tenantIds: string[]): Promise<void> {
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
  // Keycloak has them as they were at some earlier time.
  await putInDoubt(
    tx,
    providers.flatMap(({ id }) => pushOf("provider", id)),
  );
}
