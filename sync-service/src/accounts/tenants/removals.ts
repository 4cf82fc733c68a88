import { decodeJwt } from "jose";
import { prepared, type Transaction } from "../../base/db/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { notFound } from "../../base/http/problem.ts";
import type { Hint } from "../../mirror/consume/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshObjects } from "../../mirror/realm/refresh-objects.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import { outranks } from "../access/permissions.ts";
import { withUsers } from "../wishes/change-user.ts";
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

/**
 * Notes whom an admin has removed in Keycloak itself. It runs before the mirror drops the membership, so that no older
 * invitation finds the person gone and not yet removed.
 */
export async function followRemovals(mirror: Mirror, hints: Hint[]): Promise<void> {
  const { db, keycloak } = mirror;
  for (const { event } of hints) {
    if (event?.type !== "ORGANIZATION_MEMBERSHIP.DELETE" || event.error) continue;
    if (event.actorId === decodeJwt(await keycloak.token()).sub) continue;
    // The audit record is written last. An event that comes again, as from a restored outbox, must not undo a later return.
    if ((await db.auditRecord.count({ where: { sourceId: event.id } })) > 0) continue;
    const [, organizationId = "", , keycloakId = ""] = event.path?.split("/").filter(Boolean) ?? [];
    const findUser = () => db.user.findUnique({ where: { keycloakId } });
    const findTenant = () => db.tenant.findUnique({ where: { keycloakId: organizationId } });
    // Either may be new in this batch.
    const tenant =
      (await findTenant()) ?? (await refreshObjects(mirror, "organizations", [organizationId]).then(findTenant));
    const user = (await findUser()) ?? (await refreshUsers(mirror, [keycloakId]).then(findUser));
    if (!tenant || !user || user.deletedAt) continue;
    await withUsers(db, [user], (tx) =>
      recordRemoval(tx, { userId: user.id, tenantId: tenant.id }, new Date(event.time)),
    );
  }
}
