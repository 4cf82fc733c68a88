import { tenantNameOf } from "../../api/representations/tenant.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { refreshObjects } from "../../mirror/realm/refresh-objects.ts";
import { pushChangesOf, recordApplied } from "../../mirror/restore/applied-changes.ts";
import { applyPendingChanges, checkApplied, type PushOutcome } from "./apply.ts";
import { ensureOrganization } from "./create-organization.ts";
import { buildDesiredOrganization } from "./organization.ts";
import { finishPush, queuePush } from "./queue.ts";
import { type PushContext, reportRefusals } from "./refusals.ts";
import { type PendingTenantChange, pendingChangesOfTenant } from "./tenant-changes.ts";

/**
 * Increments the tenant's revision (a counter of the changes that Keycloak must be given), and queues a "push": a job
 * that updates the tenant's Keycloak organization. Returns the new revision.
 */
export async function queueTenantPush(
  tx: Transaction,
  id: string,
  actorId?: string,
  { revokes = false } = {},
): Promise<number> {
  const { revision } = await tx.tenant.update({
    where: { id },
    data: { revision: { increment: 1 } },
    select: { revision: true },
  });
  await queuePush(tx, "tenant", id, { actorId, revokes });
  return revision;
}

/**
 * Creates or updates the tenant's Keycloak organization. Throws if a change has not reached Keycloak and must be
 * retried. With `field`, only changes to that field count.
 */
export function pushTenantState({ mirror, vault }: PushContext, tenantId: string, field?: string): Promise<void> {
  const { db } = mirror;
  const read = () => db.tenant.findFirst({ where: { id: tenantId, deletedAt: null } });
  return mirror.withLock(`push ${tenantId}`, async () => {
    const id = await ensureOrganization(mirror, tenantId);
    const tenant = await read();
    if (!id || !tenant) return finishPush(db, tenantId);

    const refresh = () => refreshObjects(mirror, "organizations", [id]);
    const wanted = await buildDesiredOrganization(db, tenant);
    const isBehind = tenant.outdated || tenant.pushedRevision < tenant.revision;
    const applied = isBehind ? pushChangesOf("tenant", tenantId, { activates: tenant.reactivation !== null }) : [];
    const findPending = async () => {
      const pending = isBehind ? await pendingChangesOfTenant(mirror, tenant, id, wanted) : [];
      // `reactivation` is set while a lifted suspension has yet to reach Keycloak. Clear it as soon as the organization
      // is enabled. Otherwise a retry for some other change would enable the organization again, even if a Keycloak
      // admin had disabled it in between.
      if (tenant.reactivation !== null && !pending.some((change) => change.field === "status")) {
        await refresh();
        await db.$executeRaw`
          UPDATE tenants SET reactivation = NULL WHERE id = ${tenantId}::uuid AND reactivation = ${tenant.reactivation}`;
        tenant.reactivation = null;
      }
      return pending;
    };
    const outcome = await applyPendingChanges(mirror.keycloak, findPending).catch(async (error) => {
      // A Keycloak admin may have deleted the organization. Reading it again into the mirror then marks the tenant as
      // deleted, so the job's retry has nothing left to do.
      if (error instanceof KeycloakError && error.status === 404) await refresh();
      throw error;
    });
    if (tenant.reactivation !== null || (tenant.status !== "ACTIVE" && tenant.enabled)) await refresh();
    if (isBehind) await mirror.checkpoint();
    await db.$transaction(async (tx) => {
      const isCurrent = await recordOutcome(tx, tenant, outcome);
      await recordApplied(tx, applied);
      await reportRefusals(tx, vault, { id: tenantId, about: { tenantId }, name: tenantNameOf(tenant) }, outcome);
      if (isCurrent) await finishPush(tx, tenantId);
    });
    checkApplied(outcome, field);
  });
}

/**
 * Records which revision was pushed, and marks the domains that Keycloak refused as unverified again. Returns whether
 * the organization is up to date.
 */
async function recordOutcome(
  tx: Transaction,
  { id, revision }: Tenant,
  { givenUp, stuck, delayed, outage }: PushOutcome<PendingTenantChange>,
): Promise<boolean> {
  const [row] = await tx.$queryRaw<{ isCurrent: boolean }[]>`
    UPDATE tenants SET
      pushed_revision = CASE WHEN ${stuck.length === 0 && !outage} THEN ${revision} ELSE pushed_revision END,
      outdated = outdated AND ${stuck.length > 0 || Boolean(outage)},
      reactivation = CASE WHEN ${delayed.some(({ field }) => field === "status")} OR reactivation > ${revision} THEN reactivation END
    WHERE id = ${id}::uuid RETURNING pushed_revision >= revision AND NOT outdated AS "isCurrent"`;
  const names = givenUp.flatMap(({ domain }) => domain ?? []);
  if (names.length > 0)
    await tx.domain.updateMany({ where: { tenantId: id, name: { in: names } }, data: { verifiedAt: null } });
  return row?.isCurrent ?? true;
}
