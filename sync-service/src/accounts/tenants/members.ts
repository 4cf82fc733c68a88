import type { TenantActor } from "../../api/access/guards.ts";
import { outranks } from "../../api/access/permissions.ts";
import { audit } from "../../api/audit/record.ts";
import { readMember } from "../../api/read/members.ts";
import { nameOf } from "../../api/representations/tenant.ts";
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
import { changeUser, nextVersion, type UserKey, withUsers } from "../pending-changes/change-user.ts";
import { tenantChanged } from "../pending-changes/push-tenant.ts";
import { type Grant, type Refusal, refusalOf } from "./eligibility.ts";
import { followMemberships } from "./kind-roles.ts";
import { readMemberState, recordRemoval, recordRevocation } from "./removals.ts";

const key = (userId: string, tenantId: string) => ({ userId_tenantId: { userId, tenantId } });

/**
 * Makes a locked user a member, or returns why the grant does not count. Somebody who is a member already keeps the
 * higher role.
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

/** The caller has locked the user. */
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

/** The caller has locked the user. */
export async function leaveTenant(tx: Transaction, user: UserKey, tenant: { id: string; slug: string }): Promise<void> {
  await changeUser(tx, user, { tenants: { [tenant.slug]: false } });
  await ownersChanged(tx, tenant.id);
}

/** Where there is a provider, the sign-in pages must know who the owners are. */
async function ownersChanged(tx: Transaction, id: string): Promise<void> {
  if ((await tx.tenant.count({ where: { id, providers: { some: { removedAt: null } } } })) > 0)
    await tenantChanged(tx, id, undefined, { revokes: true });
}

/** For a request that passed its guard just before the account was merged or closed. */
export const accountClosed = (): Problem => new Problem(409, "WRONG_STATUS", message("api.userClosed"));

export function checkMayGrant(held: TenantRole | undefined, role: TenantRole): void {
  if (held && outranks(role, held)) throw forbidden(message("api.roleRequired", { role }));
}

async function findMembers(db: Database, tenantId: string, ids: string[]): Promise<UserKey[]> {
  const users = await db.user.findMany({ where: { id: { in: ids }, memberships: { some: { tenantId } } } });
  if (users.length < new Set(ids).size) throw notFound("member");
  return users;
}

const readMembership = (tx: Transaction, userId: string, tenantId: string) =>
  tx.membership.findUniqueOrThrow({ where: key(userId, tenantId), include: { user: true, tenant: true } });

async function roleOf(tx: Transaction, userId: string, tenantId: string): Promise<TenantRole> {
  // So that two owners who demote each other at once cannot both succeed.
  await lock(tx, "tenant", [tenantId]);
  const held = await tx.membership.findUnique({ where: key(userId, tenantId) });
  if (!held) throw notFound("member");
  return held.role;
}

/** Gives a member another role, or with null removes them. */
export async function changeMember(
  { db, config }: Accounts,
  { tenantId, actorId, callerId, caller }: TenantActor,
  userId: string,
  to: TenantRole | null,
): Promise<void> {
  const users = await findMembers(db, tenantId, [userId]);
  await withUsers(db, users, async (tx) => {
    const from = await roleOf(tx, userId, tenantId);
    // Staff may pass over the ranks, though never for themselves.
    if (userId === callerId || !caller.permissions.includes("tenants:write")) {
      const own = await roleOf(tx, callerId, tenantId);
      for (const touched of [from, to ?? from]) checkMayGrant(own, touched);
    }
    await changeMembership(tx, config, { actorId, userId, tenantId, to, ofOwnWill: userId === callerId });
  });
}

/** An owner makes another member the owner, and stays as an admin. */
export async function handOver(
  { db, config, vault }: Accounts,
  { tenantId, actorId, callerId }: TenantActor,
  userId: string,
): Promise<void> {
  if (userId === callerId) throw forbidden(message("api.chooseSomebodyElse"));
  await withUsers(db, await findMembers(db, tenantId, [userId, callerId]), async (tx) => {
    checkMayGrant(await roleOf(tx, callerId, tenantId), "OWNER");
    await changeMembership(tx, config, { actorId, tenantId, userId, to: "OWNER" });
    await changeMembership(tx, config, { actorId, tenantId, userId: callerId, to: "ADMIN" });
    const { user, tenant } = await readMembership(tx, userId, tenantId);
    await mail(tx, vault, user, {
      subject: message("mail.handedOver.subject", { tenant: nameOf(tenant) }),
      paragraphs: [message("mail.handedOver.body")],
    });
  });
}

interface MembershipChange {
  actorId: string;
  userId: string;
  tenantId: string;
  /** Null ends it. */
  to: TenantRole | null;
  /** Somebody who leaves can come back by themselves. */
  ofOwnWill?: boolean;
}

/** The caller has locked the user. */
export async function changeMembership(
  tx: Transaction,
  config: Config,
  { actorId, userId, tenantId, to, ofOwnWill }: MembershipChange,
): Promise<void> {
  const from = await roleOf(tx, userId, tenantId);
  if (from === to) return;
  if ((await readMember(tx, tenantId, userId)).lastOwner)
    throw new Problem(409, "LAST_OWNER", message("api.lastOwner"));
  const { user, tenant } = await readMembership(tx, userId, tenantId);
  await tx.removal.deleteMany({ where: { userId, tenantId } });
  if (!to && !ofOwnWill) await recordRemoval(tx, { userId, tenantId });
  if (to && outranks(from, to)) await recordRevocation(tx, { userId, tenantId }, to);
  await (to ? setMemberRole(tx, userId, tenantId, to) : leaveTenant(tx, user, tenant));
  await followMemberships(tx, config, user);
  await audit(tx, {
    action: to ? "member.role_changed" : "member.removed",
    actorId,
    userId,
    tenantId,
    details: { from, to },
  });
}
