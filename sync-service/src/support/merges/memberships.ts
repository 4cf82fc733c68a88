import type { UserKey } from "../../accounts/pending-changes/change-user.ts";
import { type Grant, refusalOf } from "../../accounts/tenants/eligibility.ts";
import { joinTenant, leaveTenant, setMemberRole } from "../../accounts/tenants/members.ts";
import { type MemberKey, queueRemoval } from "../../accounts/tenants/push-removals.ts";
import { readMemberState, recordRevocation } from "../../accounts/tenants/removals.ts";
import { outranks } from "../../api/access/permissions.ts";
import { readMember } from "../../api/read/members.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Membership } from "../../base/db/generated/client.ts";
import { lock } from "../../base/db/locks.ts";
import { membershipOfLostTarget } from "./lost-target.ts";
import type { MergePlan } from "./plan.ts";

// Moves tenant memberships, and the records of revoked memberships, when a source user is merged into a target user and
// when that merge is undone. Neither operation may restore access that was revoked. The caller must have locked both
// users.

type Moves = MergePlan["moves"]["memberships"];

export interface UserPair {
  source: UserKey;
  target: UserKey;
}

export interface MergeContext extends UserPair {
  startedAt: Date | null;
  /** True if a restore of Keycloak from a backup has lost the target user. */
  targetIsLost?: boolean;
}

const membershipOf = (tx: Transaction, { id: userId }: UserKey, tenantId: string) =>
  tx.membership.findUnique({ where: { userId_tenantId: { userId, tenantId } }, include: { tenant: true } });

const lockTenants = (tx: Transaction, moves: Moves) =>
  lock(
    tx,
    "tenant",
    moves.map(({ tenantId }) => tenantId),
  );

async function grantOf(tx: Transaction, membership: Membership, startedAt: Date | null): Promise<Grant> {
  const { lastOwner } = await readMember(tx, membership.tenantId, membership.userId);
  return {
    via: "merge",
    role: membership.role,
    at: startedAt ?? new Date(),
    heldSince: membership.createdAt,
    isLastOwner: lastOwner,
  };
}

/**
 * Returns the ids of the source's tenants that the target may not join, because it was removed from them. This is for
 * the merge preview, so the users need not be locked.
 */
export async function tenantsBlockingTarget(tx: Transaction, { source, target }: UserPair): Promise<string[]> {
  const blocked: string[] = [];
  for (const membership of await tx.membership.findMany({ where: { userId: source.id } })) {
    const state = await readMemberState(tx, { userId: target.id, tenantId: membership.tenantId });
    if (refusalOf(state, await grantOf(tx, membership, null)) === "removed") blocked.push(membership.tenantId);
  }
  return blocked;
}

/**
 * Copies the source's removals and revocations to the target, since both accounts belong to one person. A removal keeps
 * a user from rejoining a tenant uninvited. A revocation is the time when they last lost a membership or role, and
 * voids earlier invitations. A removal is not copied if either account is currently a member of that tenant.
 */
export async function inheritRevocations(tx: Transaction, { source, target }: UserPair): Promise<void> {
  const inherited = await tx.$queryRaw<MemberKey[]>`
    INSERT INTO removals (user_id, tenant_id, inherited_from)
    SELECT ${target.id}::uuid, tenant_id, user_id FROM removals r WHERE user_id = ${source.id}::uuid AND NOT EXISTS (
      SELECT FROM memberships WHERE user_id IN (r.user_id, ${target.id}::uuid) AND tenant_id = r.tenant_id)
    ON CONFLICT DO NOTHING RETURNING user_id AS "userId", tenant_id AS "tenantId"`;
  for (const member of inherited) await queueRemoval(tx, member);
  await tx.$executeRaw`
    INSERT INTO membership_revocations AS own
    SELECT ${target.id}::uuid, tenant_id, revoked_at FROM membership_revocations r WHERE user_id = ${source.id}::uuid
      AND NOT EXISTS (SELECT FROM memberships WHERE (user_id, tenant_id) = (r.user_id, r.tenant_id))
    ON CONFLICT (user_id, tenant_id) DO UPDATE SET revoked_at = greatest(own.revoked_at, excluded.revoked_at)`;
}

/**
 * Returns the memberships that actually moved. If the target may not join a tenant, the source keeps that membership.
 */
export async function moveMemberships(tx: Transaction, merge: MergeContext, planned: Moves): Promise<Moves> {
  const { source, target } = merge;
  await lockTenants(tx, planned);
  const moved: Moves = [];
  for (const { tenantId, name } of planned) {
    const [from, to] = [await membershipOf(tx, source, tenantId), await membershipOf(tx, target, tenantId)];
    if (!from) continue;
    const { removed } = await readMemberState(tx, { userId: target.id, tenantId });
    await joinTenant(tx, target, from.tenant, await grantOf(tx, from, merge.startedAt));
    const current = await membershipOf(tx, target, tenantId);
    if (!current) continue;
    await tx.removal.deleteMany({ where: { userId: source.id, tenantId } });
    await leaveTenant(tx, source, from.tenant);
    const roles = { sourceRole: from.role, targetRole: to?.role ?? null, role: current.role };
    moved.push({ tenantId, name, ...roles, ...(removed && !to && { targetWasRemoved: true }) });
  }
  await inheritRevocations(tx, merge);
  return moved;
}

/** Undoes `moveMemberships`. If the target was demoted since the merge, the source gets only the lower role back. */
export async function returnMemberships(tx: Transaction, merge: MergeContext, moved: Moves): Promise<void> {
  const { source, target } = merge;
  await lockTenants(tx, moved);
  await returnDirectoryUsers(tx, merge);
  const inherited = { userId: target.id, inheritedFrom: source.id };
  for (const member of await tx.removal.findMany({ where: inherited })) await queueRemoval(tx, member);
  await tx.removal.deleteMany({ where: inherited });

  for (const { tenantId, sourceRole, targetRole, role, targetWasRemoved } of moved) {
    await copyRevocationToSource(tx, merge, tenantId);
    const current = await (merge.targetIsLost ? membershipOfLostTarget : membershipOf)(tx, target, tenantId);
    if (!current) continue;
    const grant = { via: "undo", role: outranks(sourceRole, current.role) ? current.role : sourceRole } as const;
    if ((await joinTenant(tx, source, current.tenant, grant)) || merge.targetIsLost || outranks(current.role, role))
      continue;
    if (targetWasRemoved) await markRemoved(tx, { userId: target.id, tenantId });
    if (!targetRole) await leaveTenant(tx, target, current.tenant);
    else if (outranks(current.role, targetRole)) await setMemberRole(tx, target.id, tenantId, targetRole);
  }
}

/**
 * Records that a user is removed from a tenant. Unlike `recordRemoval`, it does not clear the role that a SCIM
 * directory restores when it reactivates a former employee.
 */
async function markRemoved(tx: Transaction, member: MemberKey): Promise<void> {
  await tx.removal.createMany({ data: member, skipDuplicates: true });
  await queueRemoval(tx, member);
}

/**
 * If the target was removed from the tenant or demoted after the merge, applies that to the source too, because the
 * target was holding the source's membership at the time.
 */
async function copyRevocationToSource(
  tx: Transaction,
  { source, target, startedAt }: MergeContext,
  tenantId: string,
): Promise<void> {
  const { role, removed, revokedAt } = await readMemberState(tx, { userId: target.id, tenantId });
  if (!revokedAt || (startedAt && revokedAt < startedAt)) return;
  const member = { userId: source.id, tenantId };
  if (removed && !role) await markRemoved(tx, member);
  await recordRevocation(tx, member, role, revokedAt);
}

/**
 * While the accounts were merged, SCIM directories resolved the source's email address to the target. This points the
 * directories' users with that address, and their records of deactivated users (`leavers`), back at the source.
 */
async function returnDirectoryUsers(tx: Transaction, { source, target }: UserPair): Promise<void> {
  const { email } = await tx.user.findUniqueOrThrow({ where: { id: source.id } });
  if (!email) return;
  const change = { where: { userId: target.id, email: email.toLowerCase() }, data: { userId: source.id } };
  await tx.directoryUser.updateMany(change);
  await tx.leaver.updateMany({ ...change, where: { ...change.where, disabled: false } });
}
