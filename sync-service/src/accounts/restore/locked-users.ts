import type { Transaction } from "../../base/db/client.ts";
import { readUsers } from "../../base/keycloak/snapshot.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import type { UserState } from "../../mirror/refresh/user-shape.ts";
import { readStoredUsers, type StoredUser, stateOf } from "../../mirror/refresh/user-state.ts";
import { type AppliedChange, findApplied, subjectsOf } from "../../mirror/restore/applied-changes.ts";
import { withUsersAndKeycloak } from "../pending-changes/change-user.ts";

/** A change that is in doubt, with its user on both sides. */
export interface DoubtedChange extends AppliedChange {
  stored: StoredUser;
  inKeycloak: UserState;
}

/** Locks the users of these changes for the work, which gets the changes of those whom both sides have. */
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
  // Somebody whom the mirror had deleted may be back.
  await refreshUsers(mirror, keycloakIds);
  await withUsersAndKeycloak(mirror.db, users, async (tx) => {
    const stored = await readStoredUsers(tx, keycloakIds);
    const bothSides = new Map(
      (await readUsers(mirror.keycloak, keycloakIds)).users.flatMap((snapshot) => {
        const user = stored.get(snapshot.id);
        return user?.deleted === false ? [[user.id, { stored: user, inKeycloak: stateOf(snapshot) }] as const] : [];
      }),
    );
    // Read again under the lock, since a newer change may have taken the place of one.
    const doubted = (await findApplied(tx, page)).flatMap((change) => {
      const user = bothSides.get(change.subjectId);
      return user && change.inDoubt ? { ...change, ...user } : [];
    });
    await work(tx, doubted);
  });
}
