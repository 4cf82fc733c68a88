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
import { membershipLastHeld } from "./lost-target.ts";
import type { Plan } from "./plan.ts";

// What a merge and its undoing do to memberships, and to the revocations that go with them. Neither brings back what
// was revoked. The caller has locked both users.

type Moves = Plan["moves"]["memberships"];

export interface Pair {
  source: UserKey;
  target: UserKey;
}

export interface Merging extends Pair {
  startedAt: Date | null;
  /** A restore of Keycloak has taken it. */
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

async function grantOf(tx: Transaction, held: Membership, startedAt: Date | null): Promise<Grant> {
  const { lastOwner } = await readMember(tx, held.tenantId, held.userId);
  return {
    via: "merge",
    role: held.role,
    at: startedAt ?? new Date(),
    heldSince: held.createdAt,
    isLastOwner: lastOwner,
  };
}

/** For a preview, which locks nobody: the source's tenants that the target may not join. */
export async function tenantsClosedTo(tx: Transaction, { source, target }: Pair): Promise<string[]> {
  const closed: string[] = [];
  for (const held of await tx.membership.findMany({ where: { userId: source.id } })) {
    const state = await readMemberState(tx, { userId: target.id, tenantId: held.tenantId });
    if (refusalOf(state, await grantOf(tx, held, null)) === "removed") closed.push(held.tenantId);
  }
  return closed;
}

/** The two accounts are one person's, so what was revoked of the source holds for the target, unless that is a member. */
export async function inheritRevocations(tx: Transaction, { source, target }: Pair): Promise<void> {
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

/** Returns those that did move. One that the target may not have stays with the source. */
export async function moveMemberships(tx: Transaction, merge: Merging, planned: Moves): Promise<Moves> {
  const { source, target } = merge;
  await lockTenants(tx, planned);
  const moved: Moves = [];
  for (const { tenantId, name } of planned) {
    const [from, to] = [await membershipOf(tx, source, tenantId), await membershipOf(tx, target, tenantId)];
    if (!from) continue;
    const { removed } = await readMemberState(tx, { userId: target.id, tenantId });
    await joinTenant(tx, target, from.tenant, await grantOf(tx, from, merge.startedAt));
    const now = await membershipOf(tx, target, tenantId);
    if (!now) continue;
    await tx.removal.deleteMany({ where: { userId: source.id, tenantId } });
    await leaveTenant(tx, source, from.tenant);
    const roles = { sourceRole: from.role, targetRole: to?.role ?? null, role: now.role };
    moved.push({ tenantId, name, ...roles, ...(removed && !to && { targetWasRemoved: true }) });
  }
  await inheritRevocations(tx, merge);
  return moved;
}

export async function returnMemberships(tx: Transaction, merge: Merging, moved: Moves): Promise<void> {
  const { source, target } = merge;
  await lockTenants(tx, moved);
  await returnDirectoryUsers(tx, merge);
  const inherited = { userId: target.id, inheritedFrom: source.id };
  for (const member of await tx.removal.findMany({ where: inherited })) await queueRemoval(tx, member);
  await tx.removal.deleteMany({ where: inherited });

  for (const { tenantId, sourceRole, targetRole, role, targetWasRemoved } of moved) {
    await passOnRevocation(tx, merge, tenantId);
    const now = await (merge.targetIsLost ? membershipLastHeld : membershipOf)(tx, target, tenantId);
    if (!now) continue;
    const grant = { via: "undo", role: outranks(sourceRole, now.role) ? now.role : sourceRole } as const;
    if ((await joinTenant(tx, source, now.tenant, grant)) || merge.targetIsLost || outranks(now.role, role)) continue;
    if (targetWasRemoved) await keepOut(tx, { userId: target.id, tenantId });
    if (!targetRole) await leaveTenant(tx, target, now.tenant);
    else if (outranks(now.role, targetRole)) await setMemberRole(tx, target.id, tenantId, targetRole);
  }
}

/** Unlike `recordRemoval`, this leaves a directory the role that it gives back on a return. */
async function keepOut(tx: Transaction, member: MemberKey): Promise<void> {
  await tx.removal.createMany({ data: member, skipDuplicates: true });
  await queueRemoval(tx, member);
}

/** What was revoked of the merged account was revoked of the source too, whose membership it held. */
async function passOnRevocation(
  tx: Transaction,
  { source, target, startedAt }: Merging,
  tenantId: string,
): Promise<void> {
  const { role, removed, revokedAt } = await readMemberState(tx, { userId: target.id, tenantId });
  if (!revokedAt || (startedAt && revokedAt < startedAt)) return;
  const member = { userId: source.id, tenantId };
  if (removed && !role) await keepOut(tx, member);
  await recordRevocation(tx, member, role, revokedAt);
}

/** While the two were one, a directory took the target for the holder of the source's address. */
async function returnDirectoryUsers(tx: Transaction, { source, target }: Pair): Promise<void> {
  const { email } = await tx.user.findUniqueOrThrow({ where: { id: source.id } });
  if (!email) return;
  const change = { where: { userId: target.id, email: email.toLowerCase() }, data: { userId: source.id } };
  await tx.directoryUser.updateMany(change);
  await tx.leaver.updateMany({ ...change, where: { ...change.where, disabled: false } });
}
