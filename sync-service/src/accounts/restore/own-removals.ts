import type { Transaction } from "../../base/db/client.ts";
import { recordApplied } from "../../mirror/restore/applied-changes.ts";
import type { Happening } from "../sessions/history.ts";
import { recordRemovedCredentials } from "./credentials.ts";

/** What somebody removes on our hosted pages counts as removed through Cloaksync. */
export async function recordOwnRemoval(tx: Transaction, { action, userId, provider, event }: Happening): Promise<void> {
  if (!userId) return;
  const { credential_id: credentialId, credential_type: type } = event.details;
  if (action === "identity.unlinked" && provider)
    await recordApplied(tx, [{ subjectId: userId, kind: "link", key: provider, granted: false }]);
  // A restore may also lose the sign-in method that took the password's place.
  if (action === "credential.removed" && credentialId && type !== "password")
    await recordRemovedCredentials(tx, userId, [credentialId]);
}
