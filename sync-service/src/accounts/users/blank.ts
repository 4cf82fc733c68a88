import type { Transaction } from "../../base/db/client.ts";

/** The row stays as a tombstone, with its two ids. */
export async function blankUsers(tx: Transaction, ids: string[]): Promise<void> {
  await tx.$executeRaw`
    UPDATE users SET username = NULL, email = NULL, email_verified = false, first_name = NULL, last_name = NULL,
      attributes = '{}', pending = NULL, last_sign_in_at = NULL, primary_provider = NULL, last_tenant_id = NULL,
      version = version + 1, updated_at = now()
    WHERE id = ANY (${ids}::uuid[])`;
  // Afterwards, since a trigger has just added to it.
  await tx.identifierHistory.deleteMany({ where: { userId: { in: ids } } });
}

/** Of the audit trail and of the accepted terms, only the ids stay. */
export async function forgetTrail(tx: Transaction, ids: string[]): Promise<void> {
  await tx.$executeRaw`
    WITH details AS (
      DELETE FROM audit_details WHERE audit_id = ANY (ARRAY(SELECT id FROM audit_records WHERE user_id = ANY (${ids}::uuid[])))
    )
    DELETE FROM terms_evidence WHERE acceptance_id = ANY (ARRAY(SELECT id FROM terms_acceptances WHERE user_id = ANY (${ids}::uuid[])))`;
}
