import type { Transaction } from "../../base/db/client.ts";
import { readObjects } from "../../base/keycloak/realm-objects.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import type { Mirror } from "../mirror.ts";
import { idsOf } from "../realm/object-mirror.ts";
import { findBlockedDeletions, type ReportedAt } from "../restore/paused-deletions.ts";
import { preserveInDoubtChanges } from "./in-doubt-changes.ts";
import { isUndeleted, lost, type UserChange, withNewState } from "./user-changes.ts";
import { missingState } from "./user-state.ts";

/**
 * Returns the part of these changes that is safe to write to the mirror. It holds back differences that may exist only
 * because Keycloak was restored from a backup or the realm was recreated.
 */
export async function applySafeguards(
  tx: Transaction,
  { keycloak, hooks }: Mirror,
  changes: UserChange[],
  reportedAt: ReportedAt,
): Promise<UserChange[]> {
  const keptDeleted = await hooks.keepDeleted(tx, "users", idsOf(changes.filter(isUndeleted)));

  const gone = changes.flatMap(({ keycloakId, before, after }) =>
    after.deleted && before?.deleted === false ? keycloakId : [],
  );
  const blocked = await findBlockedDeletions(tx, keycloak, gone, reportedAt);
  const allowed = changes.flatMap((change) => {
    if (keptDeleted.has(change.id)) return [];
    return change.before && blocked.has(change.keycloakId) ? withNewState(change, missingState(change.before)) : change;
  });
  await hooks.onChange(tx, { type: "users returning", userIds: idsOf(allowed.filter(isReturning)) });
  return preserveInDoubtChanges(tx, keycloak, await keepMembershipsOfGoneTenants(tx, keycloak, allowed));
}

const isReturning = ({ before, after }: UserChange) =>
  (before?.deleted || before?.missing) && !after.deleted && !after.missing;

/**
 * Keeps a user's membership if the whole organization is gone from Keycloak. Ending it is left to the refresh of the
 * tenant, which first checks that the organization did not vanish by mistake, and saves each member's role.
 */
async function keepMembershipsOfGoneTenants(
  tx: Transaction,
  keycloak: ServiceAccount,
  changes: UserChange[],
): Promise<UserChange[]> {
  const ended = (change: UserChange) => (change.after.deleted ? [] : lost(change, "tenants"));
  const slug = { in: [...new Set(changes.flatMap(ended))] };
  if (slug.in.length === 0) return changes;
  const tenants = await tx.tenant.findMany({
    where: { slug, deletedAt: null },
    select: { slug: true, keycloakId: true },
  });
  const ids = tenants.flatMap(({ keycloakId }) => keycloakId ?? []);
  const present = new Set(idsOf((await readObjects(keycloak, "organizations", ids)).items));
  const gone = new Set(tenants.flatMap(({ slug, keycloakId }) => (keycloakId && !present.has(keycloakId) ? slug : [])));
  return changes.flatMap((change) => {
    const kept = ended(change).filter((each) => gone.has(each));
    return kept.length > 0
      ? withNewState(change, { ...change.after, tenants: [...change.after.tenants, ...kept] })
      : change;
  });
}
