import type { Transaction } from "../../base/db/client.ts";
import { recordApplied } from "../../mirror/restore/applied-changes.ts";
import type { AuditedEvent } from "../sessions/audit-subscriber.ts";
import { recordRemovedCredentials } from "./credentials.ts";

/**
 * Records that a user removed a federated identity or a credential on the hosted pages, so that it is removed again if
 * Keycloak is restored from a backup.
 */
export async function recordSelfServiceRemoval(
  tx: Transaction,
  { action, userId, provider, event }: AuditedEvent,
): Promise<void> {
  if (!userId) return;
  const { credential_id: credentialId, credential_type: type } = event.details;
  if (action === "identity.unlinked" && provider)
    await recordApplied(tx, [{ subjectId: userId, kind: "link", key: provider, granted: false }]);
  // A removed password is not recorded. The restore may also lose the sign-in method that replaced it, and removing the
  // password again would then lock the user out.
  if (action === "credential.removed" && credentialId && type !== "password")
    await recordRemovedCredentials(tx, userId, [credentialId]);
}
