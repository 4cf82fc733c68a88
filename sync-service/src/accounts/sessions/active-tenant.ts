import type { Person } from "../../api/access/callers.ts";
import type { Transaction } from "../../base/db/client.ts";

/** Makes the tenant this session's, and the one that the person's next session starts in. */
export async function chooseTenant(
  db: Transaction,
  { user, session, tenant }: Person,
  tenantId: string,
): Promise<void> {
  // It has one tenant, and no say in where the person's own sessions start.
  if (session.ssoTenantId) return;
  // Other sessions that never chose would follow the new default, so they are held where they are.
  await db.$executeRaw`
    WITH held AS (
      UPDATE sessions SET active_tenant_id = CASE WHEN id = ${session.id} THEN ${tenantId}::uuid
        ELSE coalesce((SELECT last_tenant_id FROM users WHERE id = user_id), ${tenant?.id ?? null}::uuid) END
      WHERE user_id = ${user.id}::uuid AND revoked_at IS NULL AND (id = ${session.id} OR active_tenant_id IS NULL)
    )
    UPDATE users SET last_tenant_id = ${tenantId}::uuid WHERE id = ${user.id}::uuid`;
}
