import type { Transaction } from "../../base/db/client.ts";

/** Clears the personal data in these users' rows. Each row remains as a tombstone, with our id and the Keycloak id. */
export async function anonymiseUsers(tx: Transaction, ids: string[]): Promise<void> {
  await tx.$executeRaw`
    UPDATE users SET username = NULL, email = NULL, email_verified = false, first_name = NULL, last_name = NULL,
      attributes = '{}', pending = NULL, last_sign_in_at = NULL, primary_provider = NULL, last_tenant_id = NULL,
      version = version + 1, updated_at = now()
    WHERE id = ANY (${ids}::uuid[])`;
  // This must come after the update, because a trigger on `users` copies the old values into `identifier_history`.
  await tx.identifierHistory.deleteMany({ where: { userId: { in: ids } } });
}

/**
 * Deletes the details of these users' audit records, and the evidence stored with their terms acceptances. The audit
 * records and acceptances themselves remain, and refer to the user only by id.
 */
export async function anonymiseAuditAndTerms(tx: Transaction, ids: string[]): Promise<void> {
  await tx.$executeRaw`
    WITH details AS (
      DELETE FROM audit_details WHERE audit_id = ANY (ARRAY(SELECT id FROM audit_records WHERE user_id = ANY (${ids}::uuid[])))
    )
    DELETE FROM terms_evidence WHERE acceptance_id = ANY (ARRAY(SELECT id FROM terms_acceptances WHERE user_id = ANY (${ids}::uuid[])))`;
}
