import type { Config } from "../../accounts/config.ts";
import type { AuditedEvent } from "../../accounts/sessions/audit-subscriber.ts";
import { refusalOf } from "../../accounts/tenants/eligibility.ts";
import { reconcileKindRoles } from "../../accounts/tenants/kind-roles.ts";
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

/**
 * A Keycloak user attribute that lists the ids of the organizations that the user was removed from. Our login extension
 * does not let the user rejoin those organizations through their identity providers.
 */
const REMOVED_FROM = "cloaksync.removedFrom";

/**
 * The longest time that we allow for between the user's return from the identity provider, when Keycloak creates the
 * membership, and the sign-in event.
 */
const LONGEST_SIGN_IN = HOUR;

interface SignIn {
  tx: Transaction;
  config: Config;
  member: MemberKey;
  provider: string;
  at: Date;
}

/**
 * Handles a sign-in attempt through a tenant's provider. It keeps a removed member from rejoining, applies the role
 * that the provider's groups map to, and emits an event. The caller has locked the user and updated their `identities`
 * row.
 */
export async function handleSignInAttempt(
  tx: Transaction,
  config: Config,
  { action, userId, tenantId, provider, event }: AuditedEvent,
): Promise<void> {
  if (!tenantId || !provider) return;
  const at = new Date(event.time);
  if (action === "sign_in.failed") {
    // Keycloak creates the membership before it asks for the second factor, so a failed sign-in can leave one behind.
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
 * Makes a user's removal from a tenant apply to their new account too. If Keycloak has lost a removed member's account,
 * as after a restore from a backup, signing in through the provider creates a new account with the same subject.
 *
 * The removal is not copied if the new account was a member before it was linked to the provider, or if the audit trail
 * shows that it was added, changed or removed as a member, or accepted an invitation. Nearly every sign-in stops after
 * the first query, which is cheap because it reads neither removals nor audit records.
 */
async function inheritRemoval({ tx, member, provider }: SignIn): Promise<void> {
  const lostAccounts = await tx.$queryRaw<{ userId: string }[]>`${prepared}
    SELECT lost.id AS "userId" FROM identities own
      JOIN identifier_history past ON (past.kind, past.provider, past.value) = ('subject', own.provider, own.subject)
      JOIN users lost ON lost.id = past.user_id AND lost.deleted_at IS NOT NULL
    WHERE (own.user_id, own.provider) = (${member.userId}::uuid, ${provider}::text)`;
  for (const { userId } of lostAccounts) {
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
 * Ends a membership that a sign-in created because Keycloak did not know that the user had been removed. That happens
 * when the extension is from an earlier release, or when the removal has not been written to Keycloak yet.
 *
 * A membership that is older than the sign-in, or that was created although Keycloak knew of the removal, must have
 * been added by an admin in Keycloak, and is left alone.
 */
async function enforceRemoval(signIn: SignIn): Promise<void> {
  const { tx, config, member, provider, at } = signIn;
  await inheritRemoval(signIn);
  const removal = await tx.removal.findUnique({ where: { userId_tenantId: member } });
  if (!removal) return;
  const since = new Date(Math.max(removal.createdAt.getTime(), at.getTime() - LONGEST_SIGN_IN));
  const membership = await tx.membership.findFirst({
    where: { ...member, createdAt: { gt: since }, role: { not: "OWNER" } },
    include: { user: true, tenant: true },
  });
  if (!membership) return;
  const { user, tenant, role } = membership;
  if (Object(user.attributes)[REMOVED_FROM]?.includes(tenant.keycloakId)) return;
  await leaveTenant(tx, user, tenant);
  await reconcileKindRoles(tx, config, user);
  await audit(tx, { action: "member.removed", ...member, provider, details: { from: role, to: null } });
}

async function applyMappedRole({ tx, config, member, provider, at }: SignIn, role: TenantRole): Promise<void> {
  const { userId, tenantId } = member;
  const isNewest = { identities: { some: { provider, lastSignInAt: at } } };
  // A provider's group mapping never grants or takes away the OWNER role.
  const membership = await tx.membership.findFirst({
    where: { ...member, role: { notIn: ["OWNER", role] }, user: isNewest },
    include: { user: true },
  });
  if (!membership || (await hasRoleFromDirectory(tx, userId, tenantId))) return;
  if (refusalOf(await readMemberState(tx, member), { via: "provider", role, at })) return;
  await setMemberRole(tx, userId, tenantId, role);
  await reconcileKindRoles(tx, config, membership.user);
  if (outranks(role, membership.role)) return;
  // Every new member is a MEMBER until their first sign-in event is processed. If that first sign-in maps to a lower
  // role, it is not recorded as a demotion.
  const isFirst = (await tx.auditRecord.count({ where: { ...member, action: "sign_in.succeeded" }, take: 2 })) < 2;
  if (membership.role !== "MEMBER" || !isFirst) await recordRevocation(tx, member, role, at);
}
