import type { Transaction } from "../../base/db/client.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { type AppliedChange, type ChangeKey, dropApplied, findApplied } from "./applied-changes.ts";
import { findRollback } from "./checkpoint.ts";

/**
 * Takes the keys of things that have changed in Keycloak, such as one role of one user, and looks up the changes that
 * this service made to them. Returns those that are in doubt, meaning that a Keycloak restore may have lost them. If
 * any of the others is no longer in effect, an admin must have reversed it, so its record is deleted.
 */
export async function findInDoubtAndDropReversed(
  tx: Transaction,
  keycloak: ServiceAccount,
  keys: ChangeKey[],
  isStillInEffect: (change: AppliedChange) => boolean = () => false,
): Promise<AppliedChange[]> {
  if (keys.length === 0 || (await findApplied(tx, keys)).length === 0) return [];
  // Check Keycloak for a rollback before reading the rows again. If another instance records the rollback in between,
  // it has also marked the rows as in doubt, so the rollback cannot be missed.
  const applied = await findApplied(tx, keys, await findRollback(tx, keycloak));
  await dropApplied(
    tx,
    applied.filter((change) => !change.inDoubt && !isStillInEffect(change)),
  );
  return applied.filter(({ inDoubt }) => inDoubt);
}
