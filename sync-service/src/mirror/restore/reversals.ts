import type { Transaction } from "../../base/db/client.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { type AppliedChange, type ChangeKey, dropApplied, findApplied } from "./applied-changes.ts";
import { findRollback } from "./checkpoint.ts";

/**
 * For things that differ in Keycloak. Returns our changes to them that Keycloak may have forgotten. Any other that no
 * longer holds was reversed by an admin, and is dropped.
 */
export async function findForgotten(
  tx: Transaction,
  keycloak: ServiceAccount,
  keys: ChangeKey[],
  stillHolds: (change: AppliedChange) => boolean = () => false,
): Promise<AppliedChange[]> {
  if (keys.length === 0 || (await findApplied(tx, keys)).length === 0) return [];
  // Keycloak is asked first. If another instance notices the rollback meanwhile, the rows are in doubt by the time they are read.
  const applied = await findApplied(tx, keys, await findRollback(tx, keycloak));
  await dropApplied(
    tx,
    applied.filter((change) => !change.inDoubt && !stillHolds(change)),
  );
  return applied.filter(({ inDoubt }) => inDoubt);
}
