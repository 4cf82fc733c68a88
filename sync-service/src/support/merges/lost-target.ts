import type { Transaction } from "../../base/db/client.ts";
import type { Merge } from "../../base/db/generated/client.ts";
import type { ChangeKind } from "../../base/db/generated/enums.ts";
import { recordApplied } from "../../mirror/restore/applied-changes.ts";
import { lastRollback } from "../../mirror/restore/paused-deletions.ts";
import { type Link, linksToMove, mergeChoices, mergePlan } from "./plan.ts";

// A restore of Keycloak loses a target that is newer than the backup. Only an undo then lets its owner in again, and that
// has to go by our records of what the target held.

export async function isTargetLost(tx: Transaction, { targetId, startedAt }: Merge): Promise<boolean> {
  const restoredAt = await lastRollback(tx);
  if (!restoredAt || !startedAt || restoredAt < startedAt) return false;
  const isDeleted = (await tx.user.count({ where: { id: targetId, deletedAt: { not: null } } })) > 0;
  return isDeleted && (await tx.erasure.count({ where: { userId: targetId } })) === 0;
}

async function wasTaken(tx: Transaction, subjectId: string, kind: ChangeKind, key: string): Promise<boolean> {
  return (await tx.appliedChange.count({ where: { subjectId, kind, key, granted: false } })) > 0;
}

export async function linksLastHeld(tx: Transaction, targetId: string, moved: Link[]): Promise<Link[]> {
  const held: Link[] = [];
  for (const link of moved) if (!(await wasTaken(tx, targetId, "link", link.provider))) held.push(link);
  return held;
}

/** Only a role other than MEMBER has a row. */
export async function membershipLastHeld(tx: Transaction, { id: userId }: { id: string }, tenantId: string) {
  if (await wasTaken(tx, userId, "membership", tenantId)) return null;
  const tenant = await tx.tenant.findFirst({ where: { id: tenantId, deletedAt: null } });
  const former = await tx.formerMembership.findFirst({ where: { userId, tenantId } });
  return tenant && { tenant, role: former?.role ?? "MEMBER" };
}

/** Another restore may bring the target back, and must not give it what the undo has taken. */
export async function takeFromLostTarget(tx: Transaction, merge: Merge): Promise<void> {
  const [plan, userId] = [mergePlan.parse(merge.plan), merge.targetId];
  const { memberships, roles } = plan.moves;
  for (const { tenantId, targetRole } of memberships) {
    const where = { userId, tenantId };
    await (targetRole
      ? tx.formerMembership.updateMany({ where, data: { role: targetRole } })
      : tx.formerMembership.deleteMany({ where }));
  }
  const taken = (kind: ChangeKind, key: string) => ({ subjectId: userId, kind, key, granted: false });
  await recordApplied(tx, [
    ...memberships.flatMap(({ tenantId, targetRole }) => (targetRole ? [] : taken("membership", tenantId))),
    ...roles.map(({ id }) => taken("role", id)),
    ...linksToMove(plan, mergeChoices.parse(merge.choices)).toTarget.map(({ provider }) => taken("link", provider)),
  ]);
}
