import { z } from "zod";
import type { TenantActor } from "../access/gate.ts";
import { outranks } from "../access/permissions.ts";
import { audit } from "../audit/record.ts";
import type { Database, Prisma, Transaction } from "../db/client.ts";
import { TenantRole } from "../db/generated/enums.ts";
import { lock } from "../db/locks.ts";
import { emit } from "../events/emit.ts";
import { timestamp } from "../http/fields.ts";
import { type Page, type PageRequest, toPage } from "../http/page.ts";
import { forbidden, notFound, Problem } from "../http/problem.ts";
import { changeUser, nextVersion, type UserKey, withUsers } from "../mirror/change-user.ts";
import { tenantChanged } from "../mirror/push-tenant.ts";

export const member = z
  .object({
    userId: z.uuid(),
    email: z.string().nullable(),
    firstName: z.string().nullable(),
    lastName: z.string().nullable(),
    displayName: z.string().nullable(),
    role: z.enum(TenantRole),
    joinedAt: timestamp,
  })
  .meta({ id: "Member" });

export type Member = z.output<typeof member>;

export async function listMembers(
  db: Transaction,
  tenantId: string,
  { cursor, limit }: PageRequest,
  userId?: string,
): Promise<Page<Member>> {
  const rows = await db.membership.findMany({
    where: { tenantId, userId: { equals: userId, gt: cursor } },
    include: {
      user: { select: { email: true, firstName: true, lastName: true, profile: { select: { displayName: true } } } },
    },
    orderBy: { userId: "asc" },
    take: limit + 1,
  });
  const members = rows.map(({ userId, role, createdAt, user: { profile, ...names } }) => ({
    userId,
    ...names,
    displayName: profile?.displayName ?? null,
    role,
    joinedAt: createdAt.toISOString(),
  }));
  return toPage(members, limit, (each) => each.userId);
}

const key = (userId: string, tenantId: string) => ({ userId_tenantId: { userId, tenantId } });

/** The caller has locked the user. Somebody who is a member already keeps the higher role. */
export async function joinTenant(
  tx: Transaction,
  user: UserKey,
  tenant: { id: string; slug: string },
  role: TenantRole,
): Promise<void> {
  const existing = await tx.membership.findUnique({ where: key(user.id, tenant.id) });
  if (!existing) await changeUser(tx, user, { tenants: { [tenant.slug]: true } }, role);
  else if (outranks(role, existing.role)) await setMemberRole(tx, user.id, tenant.id, role);
  if (!existing && role === "OWNER") await ownersChanged(tx, tenant.id);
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
  if (before.role === "OWNER" || role === "OWNER") await ownersChanged(tx, tenantId);
  await tx.user.update({ where: { id: userId }, data: nextVersion(), select: { id: true } });
  await emit(tx, { type: "auth.membership.updated.v1", userId, tenantId, data: { role } });
}

/** The caller has locked the user. */
export async function leaveTenant(tx: Transaction, user: UserKey, tenant: { id: string; slug: string }): Promise<void> {
  await changeUser(tx, user, { tenants: { [tenant.slug]: false } });
  await ownersChanged(tx, tenant.id);
}

/** Where single sign-on is required, the sign-in pages must know who the owners are. */
async function ownersChanged(tx: Transaction, id: string): Promise<void> {
  if ((await tx.tenant.count({ where: { id, ssoRequired: true } })) > 0) await tenantChanged(tx, id);
}

export function checkMayGrant(held: TenantRole | undefined, role: TenantRole): void {
  if (held && outranks(role, held)) throw forbidden(`This needs the role ${role}.`);
}

/** Gives a member another role, or with null removes them. */
export async function changeMember(
  db: Database,
  actor: TenantActor,
  userId: string,
  role: TenantRole | null,
): Promise<void> {
  const { tenantId, actorId, caller } = actor;
  const user = await db.user.findFirst({ where: { id: userId, memberships: { some: { tenantId } } } });
  if (!user) throw notFound("member");
  await withUsers(db, [user], async (tx) => {
    // So that two owners who demote each other at once cannot both succeed.
    await lock(tx, "tenant", [tenantId]);
    const target = await tx.membership.findUnique({ where: key(userId, tenantId), include: { tenant: true } });
    if (!target) throw notFound("member");
    if (!caller.permissions.includes("tenants:write")) {
      const own = await tx.membership.findUnique({ where: key(actorId, tenantId) });
      if (!own) throw notFound("tenant");
      for (const touched of [target.role, role ?? target.role]) checkMayGrant(own.role, touched);
    }
    if (target.role === role) return;
    const otherOwners = {
      tenantId,
      role: "OWNER",
      userId: { not: userId },
      user: { status: { in: ["ACTIVE", "SUSPENDED"] } },
    } satisfies Prisma.MembershipWhereInput;
    if (target.role === "OWNER" && (await tx.membership.count({ where: otherOwners })) === 0) {
      throw new Problem(409, "LAST_OWNER", "A tenant must keep an owner. Make somebody else one first.");
    }
    if (role) await setMemberRole(tx, userId, tenantId, role);
    else await leaveTenant(tx, user, target.tenant);
    await audit(tx, {
      action: role ? "member.role_changed" : "member.removed",
      actorId,
      userId,
      tenantId,
      details: { from: target.role, to: role },
    });
  });
}
