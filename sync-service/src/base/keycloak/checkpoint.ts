import { z } from "zod";
import { KeycloakError } from "./errors.ts";
import { callExtension, withOlderJarFallback } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";
import { readStatus } from "./snapshot.ts";

// A checkpoint is a timestamp that we store in Keycloak's database, through our Keycloak extension. Finding an older
// one than we wrote shows that the database was restored from a backup.

/**
 * `previous` is the checkpoint that Keycloak had before this call, or 0 if it had none. It is null if the extension is
 * too old to store checkpoints.
 */
const checkpointResponse = z.object({ realmId: z.string(), previous: z.number().nullable() });

export type CheckpointResponse = z.output<typeof checkpointResponse>;

/**
 * Writes a checkpoint and returns the previous one. Keycloak stores `next` only if its checkpoint is still `expected`
 * or later, and never moves it backwards.
 */
export function exchangeCheckpoint(
  keycloak: ServiceAccount,
  checkpoint: { reader: string; expected: number; next: number },
): Promise<CheckpointResponse> {
  const call = () => callExtension(keycloak, "checkpoint", checkpointResponse, checkpoint);
  // Keycloak has no row for the checkpoint until the first call inserts it. If two calls race to do that, one gets a
  // 409 and is retried.
  const stored = call().catch((error) =>
    error instanceof KeycloakError && error.status === 409 ? call() : Promise.reject(error),
  );
  return withOlderJarFallback(stored, async () => ({ realmId: (await readStatus(keycloak)).realmId, previous: null }));
}
