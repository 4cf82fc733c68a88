import type { Config } from "../../accounts/config.ts";
import type { Happening } from "../../accounts/sessions/history.ts";
import { refusalOf } from "../../accounts/tenants/eligibility.ts";
import { followMemberships } from "../../accounts/tenants/kind-roles.ts";
import { readLostAccount, revocationOf } from "../../accounts/tenants/lost-accounts.ts";
import { leaveTenant, setMemberRole } from "../../accounts/tenants/members.ts";
import { type MemberKey, queueRemoval } from "../../accounts/tenants/push-removals.ts";
import { readMemberState, recordRevocation } from "../../accounts/tenants/removals.ts";
import { outranks } from "../../api/access/permissions.ts";
import { audit } from "../../api/audit/record.ts";
import { prepared, type Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { HOUR } from "../../base/runtime/time.ts";
import { emit } from "../../mirror/events/emit.ts";
import { mappedRole } from "../directories/roles.ts";
import { hasRoleFromDirectory } from "../directories/sign-ins.ts";

/** On an account, the ids of the organizations whose providers the login jar does not let it join. */
const REMOVED_FROM = "cloaksync.removedFrom";

/** From the return from the provider, which makes the membership, to the event. */
const LONGEST_SIGN_IN = HOUR;

interface SignIn {
  tx: Transaction;
  config: Config;
  member: MemberKey;
  provider: string;
  at: Date;
}

/** What follows from an attempt through a tenant's provider. The user is locked, and their identity is up to date. */
export async function followAttempt(
  tx: Transaction,
  config: Config,
  { action, userId, tenantId, provider, event }: Happening,
): Promise<void> {
  if (!tenantId || !provider) return;
  const at = new Date(event.time);
  if (action === "sign_in.failed") {
    // The membership is made before the second factor is asked for.
    if (userId) await enforceRemoval({ tx, config, member: { userId, tenantId }, provider, at });
    const reason = event.details.reason ?? event.error ?? "unknown";
    return emit(tx, { type: "auth.sso.session.failed.v1", userId, tenantId, data: { provider, reason } });
  }
  if (action !== "sign_in.succeeded" || !userId) return;
  const signIn = { tx, config, member: { userId, tenantId }, provider, at };
  await enforceRemoval(signIn);
  const role = mappedRole.safeParse(event.details.mapped_role).data;
  if (role) await applyMappedRole(signIn, role);
  const data = { provider, sessionId: event.sessionId ?? null };
  await emit(tx, { type: "auth.sso.session.started.v1", userId, tenantId, data });
}

/**
 * A removed member whose account is gone, as after a restore of Keycloak, gets a new one from the provider. It takes over
 * the removal, unless it was a member before it had the link, or the tenant has decided on it since. Nearly every
 * sign-in ends at the first query, which reads neither removals nor audit records.
 */
async function inheritRemoval({ tx, member, provider }: SignIn): Promise<void> {
  const earlier = await tx.$queryRaw<{ userId: string }[]>`${prepared}
    SELECT lost.id AS "userId" FROM identities own
      JOIN identifier_history past ON (past.kind, past.provider, past.value) = ('subject', own.provider, own.subject)
      JOIN users lost ON lost.id = past.user_id AND lost.deleted_at IS NOT NULL
    WHERE (own.user_id, own.provider) = (${member.userId}::uuid, ${provider}::text)`;
  for (const { userId } of earlier) {
    const lost = await readLostAccount(tx, { ...member, userId });
    if (!lost || revocationOf(lost) !== "removed") continue;
    const inherited = await tx.$executeRaw`
      INSERT INTO removals (user_id, tenant_id, created_at)
      SELECT own.user_id, t.id, ${lost.removedAt}::timestamptz FROM identities own, tenants t
      WHERE (own.user_id, own.provider, t.id) = (${member.userId}::uuid, ${provider}::text, ${member.tenantId}::uuid)
        AND NOT EXISTS (SELECT FROM memberships WHERE (user_id, tenant_id) = (own.user_id, t.id) AND created_at < own.linked_at)
        AND NOT EXISTS (SELECT FROM audit_records WHERE (user_id, tenant_id) = (own.user_id, t.id)
          AND (action LIKE 'member.%' OR action = 'invitation.accepted'))
      ON CONFLICT DO NOTHING`;
    if (inherited > 0) await queueRemoval(tx, member);
  }
}

/**
 * Ends a membership that the provider gave because Keycloak did not know of a removal: its jar is older, or it has not
 * been told yet. One that is older than the sign-in, or that began although Keycloak
 * knew, was given by an admin there.
 */
async function enforceRemoval(signIn: SignIn): Promise<void> {
  const { tx, config, member, provider, at } = signIn;
  await inheritRemoval(signIn);
  const removal = await tx.removal.findUnique({ where: { userId_tenantId: member } });
  if (!removal) return;
  const since = new Date(Math.max(removal.createdAt.getTime(), at.getTime() - LONGEST_SIGN_IN));
  const held = await tx.membership.findFirst({
    where: { ...member, createdAt: { gt: since }, role: { not: "OWNER" } },
    include: { user: true, tenant: true },
  });
  if (!held) return;
  const { user, tenant, role } = held;
  if (Object(user.attributes)[REMOVED_FROM]?.includes(tenant.keycloakId)) return;
  await leaveTenant(tx, user, tenant);
  await followMemberships(tx, config, user);
  await audit(tx, { action: "member.removed", ...member, provider, details: { from: role, to: null } });
}

async function applyMappedRole({ tx, config, member, provider, at }: SignIn, role: TenantRole): Promise<void> {
  const { userId, tenantId } = member;
  const isNewest = { identities: { some: { provider, lastSignInAt: at } } };
  // An owner is made and unmade by people only.
  const held = await tx.membership.findFirst({
    where: { ...member, role: { notIn: ["OWNER", role] }, user: isNewest },
    include: { user: true },
  });
  if (!held || (await hasRoleFromDirectory(tx, userId, tenantId))) return;
  if (refusalOf(await readMemberState(tx, member), { via: "provider", role, at })) return;
  await setMemberRole(tx, userId, tenantId, role);
  await followMemberships(tx, config, held.user);
  if (outranks(role, held.role)) return;
  // Everybody is a MEMBER until their first sign-in has been read, so a lower role then is no demotion.
  const isFirst = (await tx.auditRecord.count({ where: { ...member, action: "sign_in.succeeded" }, take: 2 })) < 2;
  if (held.role !== "MEMBER" || !isFirst) await recordRevocation(tx, member, role, at);
}
