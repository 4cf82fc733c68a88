import { nameOf } from "../../api/representations/tenant.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { refreshObjects } from "../../mirror/realm/refresh-objects.ts";
import { pushOf, recordApplied } from "../../mirror/restore/applied-changes.ts";
import { applyPendingChanges, checkApplied, type Outcome } from "./apply.ts";
import { ensureOrganization } from "./create-organization.ts";
import { describeOrganization } from "./organization.ts";
import { finishPush, queuePush } from "./queue.ts";
import { type PushContext, reportRefusals } from "./refusals.ts";
import { type PendingTenantChange, pendingChangesOf } from "./tenant-changes.ts";

/** Notes that the organization is behind its tenant, and has a job bring it up to date. Returns the new revision. */
export async function tenantChanged(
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

/** Creates or updates the tenant's organization. It throws if a wish is left open: any, or one about `field`. */
export function pushTenantState({ mirror, vault }: PushContext, tenantId: string, field?: string): Promise<void> {
  const { db } = mirror;
  const read = () => db.tenant.findFirst({ where: { id: tenantId, deletedAt: null } });
  return mirror.withLock(`push ${tenantId}`, async () => {
    const id = await ensureOrganization(mirror, tenantId);
    const tenant = await read();
    if (!id || !tenant) return finishPush(db, tenantId);

    const refresh = () => refreshObjects(mirror, "organizations", [id]);
    const wanted = await describeOrganization(db, tenant);
    const isBehind = tenant.outdated || tenant.pushedRevision < tenant.revision;
    const applied = isBehind ? pushOf("tenant", tenantId, { activates: tenant.reactivation !== null }) : [];
    const findOpen = async () => {
      const open = isBehind ? await pendingChangesOf(mirror, tenant, id, wanted) : [];
      // At once, or a retry for another wish would enable what an admin has disabled since.
      if (tenant.reactivation !== null && !open.some((wish) => wish.field === "status")) {
        await refresh();
        await db.$executeRaw`
          UPDATE tenants SET reactivation = NULL WHERE id = ${tenantId}::uuid AND reactivation = ${tenant.reactivation}`;
        tenant.reactivation = null;
      }
      return open;
    };
    const outcome = await applyPendingChanges(mirror.keycloak, findOpen).catch(async (error) => {
      // If an admin has deleted the organization, the next attempt finds no tenant.
      if (error instanceof KeycloakError && error.status === 404) await refresh();
      throw error;
    });
    if (tenant.reactivation !== null || (tenant.status !== "ACTIVE" && tenant.enabled)) await refresh();
    if (isBehind) await mirror.checkpoint();
    await db.$transaction(async (tx) => {
      const isCurrent = await record(tx, tenant, outcome);
      await recordApplied(tx, applied);
      await reportRefusals(tx, vault, { id: tenantId, about: { tenantId }, name: nameOf(tenant) }, outcome);
      if (isCurrent) await finishPush(tx, tenantId);
    });
    checkApplied(outcome, field);
  });
}

/** Undoes what was given up, and returns whether Keycloak has all the rest. */
async function record(
  tx: Transaction,
  { id, revision }: Tenant,
  { givenUp, stuck, delayed, outage }: Outcome<PendingTenantChange>,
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
