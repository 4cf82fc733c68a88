import { type AuditEntry, audit } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";

/**
 * Audits that a change which Keycloak lost in a restore is being applied again. `change` describes it, as in "block
 * sign-in".
 */
export function auditReapplied(
  tx: Transaction,
  about: Pick<AuditEntry, "userId" | "tenantId" | "provider" | "sessionId">,
  { field, change }: { field: string; change: string },
): Promise<void> {
  return audit(tx, { action: "change.reapplied", ...about, details: { field, change } });
}
