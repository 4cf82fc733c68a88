import { z } from "zod";
import { KeycloakError } from "./errors.ts";
import { callExtension, orOnEarlierJar } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";
import { readStatus } from "./snapshot.ts";

/** `previous` is the time that Keycloak had stored, or 0. It is null with an earlier jar, which stores none. */
const answer = z.object({ realmId: z.string(), previous: z.number().nullable() });

export type CheckpointAnswer = z.output<typeof answer>;

/** Keycloak stores `next` only if it still has `expected` or a later time, and never lowers what it has. */
export function exchangeCheckpoint(
  keycloak: ServiceAccount,
  checkpoint: { reader: string; expected: number; next: number },
): Promise<CheckpointAnswer> {
  const call = () => callExtension(keycloak, "checkpoint", answer, checkpoint);
  // Of two first calls at once, only one can insert the row.
  const stored = call().catch((error) =>
    error instanceof KeycloakError && error.status === 409 ? call() : Promise.reject(error),
  );
  return orOnEarlierJar(stored, async () => ({ realmId: (await readStatus(keycloak)).realmId, previous: null }));
}
