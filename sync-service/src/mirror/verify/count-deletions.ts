import { type Message, message } from "../../base/messages.ts";
import type { Mirror } from "../mirror.ts";
import { scanDeletedObjects } from "../realm/refresh-objects.ts";
import { PAUSED_AFTER_ROLLBACK } from "../restore/checkpoint.ts";
import {
  type CountedRealm,
  type DeletionCounts,
  describeAnyDeletion,
  describeMassDeletion,
  lastRollback,
} from "../restore/paused-deletions.ts";
import { scanDeletedUsers } from "./deleted-users.ts";

export interface Deletions {
  users: DeletionCounts;
  tenants: DeletionCounts;
}

/** Counts the mirrored users and tenants, and how many of them Keycloak no longer has. */
export async function countDeletions(mirror: Mirror, signal: AbortSignal): Promise<Deletions> {
  const living = await mirror.db.tenant.count({ where: { keycloakId: { not: null }, deletedAt: null } });
  const [users, tenants] = [
    { living: 0, gone: 0 },
    { living, gone: 0 },
  ];
  for await (const { seen, items } of scanDeletedUsers(mirror)) {
    signal.throwIfAborted();
    users.living += seen;
    users.gone += items.length;
  }
  for await (const { items } of scanDeletedObjects(mirror, "organizations")) {
    signal.throwIfAborted();
    tenants.gone += items.length;
  }
  return { users, tenants };
}

/** Counts what a scan of the realm would delete. `pauseReason` is set if an operator must confirm those deletions. */
export async function reviewDeletions(
  mirror: Mirror,
  signal: AbortSignal,
): Promise<Deletions & CountedRealm & { pauseReason: Message | undefined }> {
  const { realmId } = await mirror.checkpoint();
  const rolledBackAt = await lastRollback(mirror.db);
  const { users, tenants } = await countDeletions(mirror, signal);
  const state = await mirror.db.mirrorState.findFirst();
  const accepted = state?.acceptedRealmId ?? realmId;
  // Once deletions are paused until an operator confirms them, any missing user or tenant keeps them paused. Otherwise
  // sign-ups or other deletions could push the missing fraction below the mass-deletion threshold and end the pause.
  const awaitsOperator = Boolean(state?.deletionsPaused) && state?.deletionsPaused !== PAUSED_AFTER_ROLLBACK;
  const describe = awaitsOperator ? describeAnyDeletion : describeMassDeletion;
  const reason =
    accepted !== realmId && users.gone + tenants.gone > 0
      ? message("api.status.newRealm", {
          usersGone: users.gone,
          users: users.living,
          tenantsGone: tenants.gone,
          tenants: tenants.living,
        })
      : (describe("users", users) ?? describe("tenants", tenants));
  return { users, tenants, realmId, rolledBackAt, pauseReason: reason };
}
