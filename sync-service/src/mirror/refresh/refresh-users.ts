import type { Transaction } from "../db/client.ts";
import { findMissingUsers, readUsers, SNAPSHOT_LIMIT } from "../keycloak/snapshot.ts";
import { lockUsers } from "./locks.ts";
import type { Mirror } from "./mirror.ts";
import { findUnknownReferences } from "./references.ts";
import { refreshRealm } from "./refresh-realm.ts";
import { endClashes } from "./stale-users.ts";
import { findChanges, type UserChange } from "./user-changes.ts";
import { readStoredUsers } from "./user-state.ts";
import { writeUsers } from "./write-users.ts";

/** Makes these users' rows equal to Keycloak. Live sync, backfill, fetch-on-miss and repair all end here. */
export async function refreshUsers(
  mirror: Mirror,
  keycloakIds: readonly string[],
  { brief = false } = {},
): Promise<UserChange[]> {
  const distinct = [...new Set(keycloakIds)];
  const changes: UserChange[] = [];
  for (let from = 0; from < distinct.length; from += SNAPSHOT_LIMIT) {
    const batch = distinct.slice(from, from + SNAPSHOT_LIMIT);
    let written = await refreshBatch(mirror, batch, { realmIsFresh: false, brief });
    if (!written) {
      await refreshRealm(mirror);
      written = await refreshBatch(mirror, batch, { realmIsFresh: true, brief });
    }
    changes.push(...(written ?? []));
  }
  return changes;
}

/** What a refresh would change. */
export function compareUsers(mirror: Mirror, keycloakIds: readonly string[]): Promise<UserChange[]> {
  return mirror.db.$transaction(async (tx) => findChanges(...(await lockAndRead(tx, mirror, keycloakIds))));
}

/** Whether Keycloak has the user. It is asked first, so that made-up ids take no lock and no connection. */
export async function fetchUnseenUser(mirror: Mirror, keycloakId: string): Promise<boolean> {
  if ((await findMissingUsers(mirror.keycloak, [keycloakId])).length > 0) return false;
  await refreshUsers(mirror, [keycloakId]);
  return true;
}

async function lockAndRead(tx: Transaction, { keycloak }: Mirror, keycloakIds: readonly string[]) {
  await lockUsers(tx, keycloakIds);
  return Promise.all([readStoredUsers(tx, keycloakIds), readUsers(keycloak, keycloakIds)]);
}

/** Writes nothing and returns undefined when the users are ahead of the mirror's roles, groups or tenants. */
function refreshBatch(
  mirror: Mirror,
  keycloakIds: string[],
  { realmIsFresh, brief }: { realmIsFresh: boolean; brief: boolean },
): Promise<UserChange[] | undefined> {
  return mirror.db.$transaction(async (tx) => {
    const [stored, current] = await lockAndRead(tx, mirror, keycloakIds);
    let changes = findChanges(stored, current);
    const unknown = await findUnknownReferences(tx, changes);
    if (unknown.size > 0) {
      if (!realmIsFresh) return undefined;
      // Granted since the realm was read a moment ago, so that grant's own message is still to come.
      changes = findChanges(stored, current, unknown);
    }
    await writeUsers(tx, changes, { brief });
    return changes;
  });
}

/** For users between whom links have moved. If the receiver was refreshed alone first, the move looked like a clash. */
export async function refreshAfterMove(mirror: Mirror, keycloakIds: string[]): Promise<void> {
  await refreshUsers(mirror, keycloakIds);
  await endClashes(mirror.db);
  await refreshUsers(mirror, keycloakIds);
}
