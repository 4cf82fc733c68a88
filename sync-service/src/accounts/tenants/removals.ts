import { outranks } from "../../api/access/permissions.ts";
import { prepared, type Transaction } from "../../base/db/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { notFound } from "../../base/http/problem.ts";
import type { MemberState } from "./eligibility.ts";
import { type MemberKey, queueRemoval } from "./push-removals.ts";

// Reads and writes the facts from which eligibility.ts decides whether a user may join a tenant or get a higher role. A
// removal keeps a removed member out until they are readmitted. A revocation is the time when the user last lost their
// membership or was demoted. Callers must hold the user's advisory lock (`withLockedUsers`).

export async function readMemberState(tx: Transaction, { userId, tenantId }: MemberKey): Promise<MemberState> {
  const [state] = await tx.$queryRaw<MemberState[]>`${prepared}
    SELECT status::text,
      (SELECT role::text FROM memberships WHERE (user_id, tenant_id) = (u.id, t.id)) AS role,
      EXISTS (SELECT FROM removals WHERE (user_id, tenant_id) = (u.id, t.id)) AS removed,
      EXISTS (SELECT FROM leavers WHERE (tenant_id, email) = (t.id, lower(u.email))) AS deactivated,
      (SELECT revoked_at FROM membership_revocations WHERE (user_id, tenant_id) = (u.id, t.id)) AS "revokedAt"
    FROM users u, (SELECT ${tenantId}::uuid AS id) AS t WHERE u.id = ${userId}::uuid`;
  if (!state) throw notFound("user");
  return state;
}

/**
 * Records that a user was demoted to `remainingRole`, or lost their membership if that is null. `at` defaults to the
 * current time. Earlier invitations to a higher role are deleted, so that lists and previews do not show invitations
 * that can no longer be accepted.
 */
export async function recordRevocation(
  tx: Transaction,
  { userId, tenantId }: MemberKey,
  remainingRole: TenantRole | null,
  at?: Date,
): Promise<void> {
  const lostRoles = Object.values(TenantRole).filter((role) => !remainingRole || outranks(role, remainingRole));
  await tx.$executeRaw`${prepared}
    WITH revocation AS (
      INSERT INTO membership_revocations AS r
      VALUES (${userId}::uuid, ${tenantId}::uuid, coalesce(${at ?? null}::timestamptz, clock_timestamp()))
      ON CONFLICT (user_id, tenant_id) DO UPDATE SET revoked_at = greatest(r.revoked_at, excluded.revoked_at)
      RETURNING revoked_at
    )
    DELETE FROM invitations
    WHERE tenant_id = ${tenantId}::uuid AND role::text = ANY (${lostRoles}::text[]) AND sent_at <= (SELECT revoked_at FROM revocation)
      AND email = (SELECT lower(email) FROM users WHERE id = ${userId}::uuid AND email_verified)`;
}

export async function recordRemoval(tx: Transaction, member: MemberKey, at?: Date): Promise<void> {
  await tx.$executeRaw`${prepared}
    INSERT INTO removals (user_id, tenant_id, created_at) VALUES (${member.userId}::uuid, ${member.tenantId}::uuid, clock_timestamp())
    ON CONFLICT (user_id, tenant_id) DO UPDATE SET created_at = excluded.created_at, pushed = false, inherited_from = NULL`;
  // Forget that we ever granted this membership, so that the recovery after a Keycloak restore cannot grant it again.
  await tx.appliedChange.deleteMany({
    where: { subjectId: member.userId, kind: "membership", key: member.tenantId, granted: true },
  });
  // If a directory (a SCIM connection) removed the user earlier, clear the role that it would restore on their return.
  await tx.leaver.updateMany({ where: member, data: { role: null } });
  await recordRevocation(tx, member, null, at);
  await queueRemoval(tx, member);
}
