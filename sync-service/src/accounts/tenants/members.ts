import type { TenantActor } from "../../api/access/guards.ts";
import { outranks } from "../../api/access/permissions.ts";
import { audit } from "../../api/audit/record.ts";
import { readMember } from "../../api/read/members.ts";
import { tenantNameOf } from "../../api/representations/tenant.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { lock } from "../../base/db/locks.ts";
import { forbidden, notFound, Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import { recordMembership } from "../../mirror/restore/applied-changes.ts";
import type { Config } from "../config.ts";
import type { Accounts } from "../context.ts";
import { mail } from "../mails/mail.ts";
import { changeUser, nextVersion, type UserKey, withLockedUsers } from "../pending-changes/change-user.ts";
import { queueTenantPush } from "../pending-changes/push-tenant.ts";
import { type Grant, type Refusal, refusalOf } from "./eligibility.ts";
import { reconcileKindRoles } from "./kind-roles.ts";
import { readMemberState, recordRemoval, recordRevocation } from "./removals.ts";

const key = (userId: string, tenantId: string) => ({ userId_tenantId: { userId, tenantId } });

/**
 * Makes the user a member with the role in `grant` and returns null, or returns the reason why that is refused. An
 * existing member ends up with the higher of their current role and the granted one. The caller must hold the user's
 * advisory lock (`withLockedUsers`).
 */
export async function joinTenant(
  tx: Transaction,
  user: UserKey,
  tenant: { id: string; slug: string },
  grant: Grant,
): Promise<Refusal | null> {
  const [member, { role }] = [{ userId: user.id, tenantId: tenant.id }, grant];
  const state = await readMemberState(tx, member);
  const refusal = refusalOf(state, grant);
  if (refusal) return refusal;
  if (state.removed && (!state.role || grant.via === "invitation")) await tx.removal.deleteMany({ where: member });
  if (!state.role) await changeUser(tx, user, { tenants: { [tenant.slug]: true } }, role);
  else if (outranks(role, state.role)) await setMemberRole(tx, user.id, tenant.id, role);
  if (!state.role && role === "OWNER") await ownersChanged(tx, tenant.id);
  return null;
}

/** Sets a member's role without checking whether that is allowed. The caller must hold the user's lock. */
export async function setMemberRole(
  tx: Transaction,
  userId: string,
  tenantId: string,
  role: TenantRole,
): Promise<void> {
  const before = await tx.membership.findUniqueOrThrow({ where: key(userId, tenantId) });
  await tx.membership.update({ where: key(userId, tenantId), data: { role } });
  await recordMembership(tx, userId, tenantId);
  if (before.role === "OWNER" || role === "OWNER") await ownersChanged(tx, tenantId);
  await tx.user.update({ where: { id: userId }, data: nextVersion(), select: { id: true } });
  await emit(tx, { type: "auth.membership.updated.v1", userId, tenantId, data: { role } });
}

/** Ends a membership without recording a removal that would keep the user out. The caller must hold the user's lock. */
export async function leaveTenant(tx: Transaction, user: UserKey, tenant: { id: string; slug: string }): Promise<void> {
  await changeUser(tx, user, { tenants: { [tenant.slug]: false } });
  await ownersChanged(tx, tenant.id);
}

/**
 * If the tenant has an identity provider, updates the list of owners on its Keycloak organization. The login pages need
 * that list because owners are exempt from required SSO.
 */
async function ownersChanged(tx: Transaction, id: string): Promise<void> {
  if ((await tx.tenant.count({ where: { id, providers: { some: { removedAt: null } } } })) > 0)
    await queueTenantPush(tx, id, undefined, { revokes: true });
}

/** The error for a request that was authorised just before its account was merged or closed. */
export const accountClosed = (): Problem => new Problem(409, "WRONG_STATUS", message("api.userClosed"));

export function checkMayGrant(current: TenantRole | undefined, role: TenantRole): void {
  if (current && outranks(role, current)) throw forbidden(message("api.roleRequired", { role }));
}

async function findMembers(db: Database, tenantId: string, ids: string[]): Promise<UserKey[]> {
  const users = await db.user.findMany({ where: { id: { in: ids }, memberships: { some: { tenantId } } } });
  if (users.length < new Set(ids).size) throw notFound("member");
  return users;
}

const readMembership = (tx: Transaction, userId: string, tenantId: string) =>
  tx.membership.findUniqueOrThrow({ where: key(userId, tenantId), include: { user: true, tenant: true } });

async function lockAndReadRole(tx: Transaction, userId: string, tenantId: string): Promise<TenantRole> {
  // Lock the tenant, so that two owners who demote each other at the same time cannot both succeed.
  await lock(tx, "tenant", [tenantId]);
  const current = await tx.membership.findUnique({ where: key(userId, tenantId) });
  if (!current) throw notFound("member");
  return current.role;
}

/** Changes a member's role, or removes the member if `to` is null, after checking that the caller may do so. */
export async function changeMember(
  { db, config }: Accounts,
  { tenantId, actorId, callerId, caller }: TenantActor,
  userId: string,
  to: TenantRole | null,
): Promise<void> {
  const users = await findMembers(db, tenantId, [userId]);
  await withLockedUsers(db, users, async (tx) => {
    const from = await lockAndReadRole(tx, userId, tenantId);
    // Callers cannot change or grant a role above their own. Staff are exempt, except when changing their own
    // membership.
    if (userId === callerId || !caller.permissions.includes("tenants:write")) {
      const callerRole = await lockAndReadRole(tx, callerId, tenantId);
      for (const touched of [from, to ?? from]) checkMayGrant(callerRole, touched);
    }
    await changeMembership(tx, config, { actorId, userId, tenantId, to, voluntary: userId === callerId });
  });
}

/** Makes another member an owner, and demotes the calling owner to admin. */
export async function handOver(
  { db, config, vault }: Accounts,
  { tenantId, actorId, callerId }: TenantActor,
  userId: string,
): Promise<void> {
  if (userId === callerId) throw forbidden(message("api.chooseSomebodyElse"));
  await withLockedUsers(db, await findMembers(db, tenantId, [userId, callerId]), async (tx) => {
    checkMayGrant(await lockAndReadRole(tx, callerId, tenantId), "OWNER");
    await changeMembership(tx, config, { actorId, tenantId, userId, to: "OWNER" });
    await changeMembership(tx, config, { actorId, tenantId, userId: callerId, to: "ADMIN" });
    const { user, tenant } = await readMembership(tx, userId, tenantId);
    await mail(tx, vault, user, {
      subject: message("mail.handedOver.subject", { tenant: tenantNameOf(tenant) }),
      paragraphs: [message("mail.handedOver.body")],
    });
  });
}

interface MembershipChange {
  actorId: string;
  userId: string;
  tenantId: string;
  /** The new role, or null to end the membership. */
  to: TenantRole | null;
  /** True if the user is leaving by choice. No removal is recorded then, so they can rejoin without an invitation. */
  voluntary?: boolean;
}

/**
 * Changes or ends a membership, and audits the change. Throws 409 for the tenant's last owner. The caller must hold the
 * user's lock and have checked the actor's permissions.
 */
export async function changeMembership(
  tx: Transaction,
  config: Config,
  { actorId, userId, tenantId, to, voluntary }: MembershipChange,
): Promise<void> {
  const from = await lockAndReadRole(tx, userId, tenantId);
  if (from === to) return;
  if ((await readMember(tx, tenantId, userId)).lastOwner)
    throw new Problem(409, "LAST_OWNER", message("api.lastOwner"));
  const { user, tenant } = await readMembership(tx, userId, tenantId);
  await tx.removal.deleteMany({ where: { userId, tenantId } });
  if (!to && !voluntary) await recordRemoval(tx, { userId, tenantId });
  if (to && outranks(from, to)) await recordRevocation(tx, { userId, tenantId }, to);
  await (to ? setMemberRole(tx, userId, tenantId, to) : leaveTenant(tx, user, tenant));
  await reconcileKindRoles(tx, config, user);
  await audit(tx, {
    action: to ? "member.role_changed" : "member.removed",
    actorId,
    userId,
    tenantId,
    details: { from, to },
  });
}
