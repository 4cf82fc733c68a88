import { outranks } from "../../api/access/permissions.ts";
import { prepared, type Transaction } from "../../base/db/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { notFound } from "../../base/http/problem.ts";
import type { MemberState } from "./eligibility.ts";
import { type MemberKey, queueRemoval } from "./push-removals.ts";

// The stored facts that eligibility.ts decides by. The caller has locked the user.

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
 * Notes that somebody was left with a lower role, or with null none, now or at an earlier time. Their older invitations
 * to anything higher are withdrawn, so that lists and previews show what accepting would find.
 */
export async function recordRevocation(
  tx: Transaction,
  { userId, tenantId }: MemberKey,
  left: TenantRole | null,
  at?: Date,
): Promise<void> {
  const lost = Object.values(TenantRole).filter((role) => !left || outranks(role, left));
  await tx.$executeRaw`${prepared}
    WITH revocation AS (
      INSERT INTO membership_revocations AS r
      VALUES (${userId}::uuid, ${tenantId}::uuid, coalesce(${at ?? null}::timestamptz, clock_timestamp()))
      ON CONFLICT (user_id, tenant_id) DO UPDATE SET revoked_at = greatest(r.revoked_at, excluded.revoked_at)
      RETURNING revoked_at
    )
    DELETE FROM invitations
    WHERE tenant_id = ${tenantId}::uuid AND role::text = ANY (${lost}::text[]) AND sent_at <= (SELECT revoked_at FROM revocation)
      AND email = (SELECT lower(email) FROM users WHERE id = ${userId}::uuid AND email_verified)`;
}

export async function recordRemoval(tx: Transaction, member: MemberKey, at?: Date): Promise<void> {
  await tx.$executeRaw`${prepared}
    INSERT INTO removals (user_id, tenant_id, created_at) VALUES (${member.userId}::uuid, ${member.tenantId}::uuid, clock_timestamp())
    ON CONFLICT (user_id, tenant_id) DO UPDATE SET created_at = excluded.created_at, pushed = false, inherited_from = NULL`;
  // Also one that is in doubt, which a recovery would apply again.
  await tx.appliedChange.deleteMany({
    where: { subjectId: member.userId, kind: "membership", key: member.tenantId, granted: true },
  });
  // A directory that took them out earlier has nothing left to give back.
  await tx.leaver.updateMany({ where: member, data: { role: null } });
  await recordRevocation(tx, member, null, at);
  await queueRemoval(tx, member);
}
