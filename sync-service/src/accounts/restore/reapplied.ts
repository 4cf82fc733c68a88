import { type AuditEntry, audit } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";

/** Records that Keycloak had forgotten a change, and is given it again. `change` says which, as in "block sign-in". */
export function auditReapplied(
  tx: Transaction,
  about: Pick<AuditEntry, "userId" | "tenantId" | "provider" | "sessionId">,
  { field, change }: { field: string; change: string },
): Promise<void> {
  return audit(tx, { action: "change.reapplied", ...about, details: { field, change } });
}
