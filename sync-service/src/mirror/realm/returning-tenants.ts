import type { Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { erasureOf, pushOf } from "../restore/applied-changes.ts";
import { putInDoubt } from "../restore/recovery.ts";

/** A deleted tenant lets its domains go and its providers stop. What they were is kept, in case it comes back. */
export async function setAside(tx: Transaction, tenantIds: string[]): Promise<void> {
  await tx.$executeRaw`
    WITH released AS (
      UPDATE domains SET verified_before = verified_at, verified_at = NULL WHERE tenant_id = ANY (${tenantIds}::uuid[])
    )
    UPDATE tenant_providers SET status_before = status, status = 'disabled' WHERE tenant_id = ANY (${tenantIds}::uuid[])`;
}

/** For tenants whose organizations are back. A domain that another tenant has verified since stays theirs. */
export async function takeBack(tx: Transaction, tenantIds: string[]): Promise<void> {
  if (tenantIds.length === 0) return;
  const tenantId = { in: tenantIds };
  const domains = await tx.domain.findMany({ where: { tenantId, verifiedBefore: { not: null } } });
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
  await putInDoubt(tx, [
    ...tenantIds.flatMap((id) => pushOf("tenant", id)),
    ...providers.flatMap(({ id }) => pushOf("provider", id)),
  ]);
}

/** Of these organizations, those that went with an erased user. They are not copied, and the erasure is carried out again. */
export async function findErased(tx: Transaction, keycloakIds: string[]): Promise<Set<string>> {
  if (keycloakIds.length === 0) return new Set();
  const deleted = await tx.$queryRaw<{ keycloakId: string; userId: string | null }[]>`
    SELECT keycloak_id AS "keycloakId", (SELECT user_id FROM erasures WHERE t.id = ANY (tenant_ids) LIMIT 1) AS "userId"
    FROM tenants t WHERE keycloak_id = ANY (${keycloakIds}::text[]) AND deleted_at IS NOT NULL`;
  await putInDoubt(
    tx,
    deleted.flatMap(({ userId }) => (userId ? erasureOf(userId) : [])),
  );
  return new Set(deleted.flatMap(({ keycloakId, userId }) => (userId ? keycloakId : [])));
}
