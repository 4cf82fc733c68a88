import type { Transaction } from "../../base/db/client.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { erasureOf } from "../restore/applied-changes.ts";
import { findHeldBack, type ReportedAt } from "../restore/paused-deletions.ts";
import { putInDoubt } from "../restore/recovery.ts";
import { keepForgottenChanges } from "./forgotten-changes.ts";
import { revised, type UserChange } from "./user-changes.ts";
import { missingState } from "./user-state.ts";

/** The part of these changes that may be written. The rest comes from a Keycloak that has been restored or made again. */
export async function safeguard(
  tx: Transaction,
  keycloak: ServiceAccount,
  changes: UserChange[],
  reportedAt: ReportedAt,
): Promise<UserChange[]> {
  const isErasedAndBack = ({ before, after }: UserChange) => before?.erased && !after.deleted;
  await putInDoubt(
    tx,
    changes.filter(isErasedAndBack).map(({ id }) => erasureOf(id)),
  );

  const gone = changes.flatMap(({ keycloakId, before, after }) =>
    after.deleted && before?.deleted === false ? keycloakId : [],
  );
  const heldBack = await findHeldBack(tx, keycloak, gone, reportedAt);
  const allowed = changes.flatMap((change) => {
    if (isErasedAndBack(change)) return [];
    return change.before && heldBack.has(change.keycloakId) ? revised(change, missingState(change.before)) : change;
  });
  return keepForgottenChanges(tx, keycloak, allowed);
}
