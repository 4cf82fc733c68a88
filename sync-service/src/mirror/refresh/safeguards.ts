import type { Transaction } from "../../base/db/client.ts";
import { readObjects } from "../../base/keycloak/realm-objects.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import type { Mirror } from "../mirror.ts";
import { idsOf } from "../realm/copy.ts";
import { findHeldBack, type ReportedAt } from "../restore/paused-deletions.ts";
import { keepForgottenChanges } from "./forgotten-changes.ts";
import { isUndeleted, lost, revised, type UserChange } from "./user-changes.ts";
import { missingState } from "./user-state.ts";

/** The part of these changes that may be written. The rest comes from a Keycloak that has been restored or made again. */
export async function safeguard(
  tx: Transaction,
  { keycloak, hooks }: Mirror,
  changes: UserChange[],
  reportedAt: ReportedAt,
): Promise<UserChange[]> {
  const keptDeleted = await hooks.keepDeleted(tx, "users", idsOf(changes.filter(isUndeleted)));

  const gone = changes.flatMap(({ keycloakId, before, after }) =>
    after.deleted && before?.deleted === false ? keycloakId : [],
  );
  const heldBack = await findHeldBack(tx, keycloak, gone, reportedAt);
  const allowed = changes.flatMap((change) => {
    if (keptDeleted.has(change.id)) return [];
    return change.before && heldBack.has(change.keycloakId) ? revised(change, missingState(change.before)) : change;
  });
  await hooks.onChange(tx, { type: "users returning", userIds: idsOf(allowed.filter(isBack)) });
  return keepForgottenChanges(tx, keycloak, await keepMembershipsOfGoneTenants(tx, keycloak, allowed));
}

const isBack = ({ before, after }: UserChange) =>
  (before?.deleted || before?.missing) && !after.deleted && !after.missing;

/** They end with their tenant's own refresh, which may have to pause, and which remembers each member's role. */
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
    return kept.length > 0 ? revised(change, { ...change.after, tenants: [...change.after.tenants, ...kept] }) : change;
  });
}
