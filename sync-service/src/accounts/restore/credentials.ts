import type { Transaction } from "../../base/db/client.ts";
import { credentialsToDelete, deleteCredentials, listCredentials } from "../../base/keycloak/credentials.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { clearDoubt, recordApplied, scanInDoubt } from "../../mirror/restore/applied-changes.ts";
import { withDoubtedChanges } from "./doubted-changes.ts";
import { auditReapplied } from "./reapplied.ts";

/**
 * Records that these credentials were deleted, so that they can be deleted again if Keycloak is restored from a backup.
 */
export function recordRemovedCredentials(tx: Transaction, userId: string, ids: string[]): Promise<void> {
  return recordApplied(
    tx,
    ids.map((key) => ({ subjectId: userId, kind: "credential", key, granted: false })),
  );
}

/**
 * Deletes again the credentials that a restore of Keycloak has brought back. Credential ids are never reused, so a
 * credential with a deleted id can only come from the backup.
 */
export async function removeCredentialsAgain(mirror: Mirror): Promise<void> {
  for await (const page of scanInDoubt(mirror.db, ["credential"])) {
    await withDoubtedChanges(mirror, page, async (tx, changes) => {
      for (const { key, stored } of changes) {
        const credentials = await listCredentials(mirror.keycloak, stored.keycloakId);
        for (const { id, type } of credentialsToDelete(credentials, key)) {
          await deleteCredentials(mirror.keycloak, stored.keycloakId, [id]);
          await auditReapplied(
            tx,
            { userId: stored.id },
            { field: "credentials", change: `remove the credential ${type}` },
          );
        }
      }
      await clearDoubt(tx, page);
    });
  }
}
