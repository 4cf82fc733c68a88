import type { Person } from "../../api/access/callers.ts";
import type { Transaction } from "../../base/db/client.ts";

/** Sets the current session's active tenant, and makes it the default tenant for the user's future sessions. */
export async function setActiveTenant(
  db: Transaction,
  { user, session, tenant }: Person,
  tenantId: string,
): Promise<void> {
  // A session that came through a tenant's identity provider is tied to that tenant, and must not change the default
  // for the user's other sessions.
  if (session.ssoTenantId) return;
  // Other live sessions without an active tenant use the default. Pin them to the old default, so that they do not
  // switch too.
  await db.$executeRaw`
    WITH held AS (
      UPDATE sessions SET active_tenant_id = CASE WHEN id = ${session.id} THEN ${tenantId}::uuid
        ELSE coalesce((SELECT last_tenant_id FROM users WHERE id = user_id), ${tenant?.id ?? null}::uuid) END
      WHERE user_id = ${user.id}::uuid AND revoked_at IS NULL AND (id = ${session.id} OR active_tenant_id IS NULL)
    )
    UPDATE users SET last_tenant_id = ${tenantId}::uuid WHERE id = ${user.id}::uuid`;
}
