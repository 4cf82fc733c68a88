import type { Transaction } from "../../base/db/client.ts";
import type { Merge } from "../../base/db/generated/client.ts";
import type { ChangeKind } from "../../base/db/generated/enums.ts";
import { recordApplied } from "../../mirror/restore/applied-changes.ts";
import { lastRollback } from "../../mirror/restore/paused-deletions.ts";
import { type Link, linksToMove, mergeChoices, mergePlan } from "./plan.ts";

// A merge moves a source user's data to a target user, and disables the source. Restoring Keycloak from a backup loses
// the target if it was created after the backup, and the person then cannot sign in until staff undo the merge.
// Keycloak no longer knows what the target had, so the undo relies on our own database.

export async function isTargetLost(tx: Transaction, { targetId, startedAt }: Merge): Promise<boolean> {
  const restoredAt = await lastRollback(tx);
  if (!restoredAt || !startedAt || restoredAt < startedAt) return false;
  const isDeleted = (await tx.user.count({ where: { id: targetId, deletedAt: { not: null } } })) > 0;
  return isDeleted && (await tx.erasure.count({ where: { userId: targetId } })) === 0;
}

async function wasRevoked(tx: Transaction, subjectId: string, kind: ChangeKind, key: string): Promise<boolean> {
  return (await tx.appliedChange.count({ where: { subjectId, kind, key, granted: false } })) > 0;
}

/** Of the identities that the merge moved to the target, returns those that have not been unlinked since. */
export async function linksOfLostTarget(tx: Transaction, targetId: string, moved: Link[]): Promise<Link[]> {
  const remaining: Link[] = [];
  for (const link of moved) if (!(await wasRevoked(tx, targetId, "link", link.provider))) remaining.push(link);
  return remaining;
}

/**
 * Returns the lost target's last membership of a tenant, or null if it was revoked or the tenant is deleted.
 * `former_memberships` stores only roles other than MEMBER, so a missing row means MEMBER.
 */
export async function membershipOfLostTarget(tx: Transaction, { id: userId }: { id: string }, tenantId: string) {
  if (await wasRevoked(tx, userId, "membership", tenantId)) return null;
  const tenant = await tx.tenant.findFirst({ where: { id: tenantId, deletedAt: null } });
  const former = await tx.formerMembership.findFirst({ where: { userId, tenantId } });
  return tenant && { tenant, role: former?.role ?? "MEMBER" };
}

/**
 * Records that the undo has revoked the moved memberships, roles and identities from the lost target. Another restore
 * may bring the target back, and it must not regain them.
 */
export async function revokeFromLostTarget(tx: Transaction, merge: Merge): Promise<void> {
  const [plan, userId] = [mergePlan.parse(merge.plan), merge.targetId];
  const { memberships, roles } = plan.moves;
  for (const { tenantId, targetRole } of memberships) {
    const where = { userId, tenantId };
    await (targetRole
      ? tx.formerMembership.updateMany({ where, data: { role: targetRole } })
      : tx.formerMembership.deleteMany({ where }));
  }
  const revoked = (kind: ChangeKind, key: string) => ({ subjectId: userId, kind, key, granted: false });
  await recordApplied(tx, [
    ...memberships.flatMap(({ tenantId, targetRole }) => (targetRole ? [] : revoked("membership", tenantId))),
    ...roles.map(({ id }) => revoked("role", id)),
    ...linksToMove(plan, mergeChoices.parse(merge.choices)).toTarget.map(({ provider }) => revoked("link", provider)),
  ]);
}
