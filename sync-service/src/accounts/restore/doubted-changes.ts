import type { Transaction } from "../../base/db/client.ts";
import { readUsers } from "../../base/keycloak/snapshot.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { UserState } from "../../mirror/refresh/user-shape.ts";
import { readStoredUsers, type StoredUser, userStateOf } from "../../mirror/refresh/user-state.ts";
import { type AppliedChange, findApplied, subjectsOf } from "../../mirror/restore/applied-changes.ts";
import { withLockedUsersAndKeycloak } from "../pending-changes/change-user.ts";

/**
 * A change that is in doubt, meaning that a restore of Keycloak may have lost it, with its user's state in the mirror
 * (`stored`) and in Keycloak.
 */
export interface DoubtedChange extends AppliedChange {
  stored: StoredUser;
  inKeycloak: UserState;
}

/**
 * Locks the users that these changes belong to, and runs `work`. It is given only the changes that are still in doubt
 * and whose user exists both in the mirror and in Keycloak.
 */
export async function withDoubtedChanges(
  mirror: Mirror,
  page: AppliedChange[],
  work: (tx: Transaction, changes: DoubtedChange[]) => Promise<unknown>,
): Promise<void> {
  const users = await mirror.db.user.findMany({
    where: { id: { in: subjectsOf(page) } },
    select: { keycloakId: true },
  });
  const keycloakIds = users.map(({ keycloakId }) => keycloakId);
  // Update the mirror from Keycloak first, because the restore may have brought back a user who is marked as deleted.
  await refreshUsers(mirror, keycloakIds);
  await withLockedUsersAndKeycloak(mirror.db, users, async (tx) => {
    const stored = await readStoredUsers(tx, keycloakIds);
    const statesByUser = new Map(
      (await readUsers(mirror.keycloak, keycloakIds)).users.flatMap((snapshot) => {
        const user = stored.get(snapshot.id);
        return user?.deleted === false ? [[user.id, { stored: user, inKeycloak: userStateOf(snapshot) }] as const] : [];
      }),
    );
    // Read the changes again under the lock, because a newer change may have replaced one of them.
    const doubted = (await findApplied(tx, page)).flatMap((change) => {
      const user = statesByUser.get(change.subjectId);
      return user && change.inDoubt ? { ...change, ...user } : [];
    });
    await work(tx, doubted);
  });
}
