import type { Transaction } from "../../base/db/client.ts";
import { findMissingUsers, inBatches, readUsers, type UserSnapshot } from "../../base/keycloak/snapshot.ts";
import { lockUsers } from "../locks.ts";
import type { Mirror } from "../mirror.ts";
import { idsOf } from "../realm/object-mirror.ts";
import { refreshReferences } from "../realm/refresh-realm.ts";
import { type ReportedAt, UNREPORTED } from "../restore/paused-deletions.ts";
import { transactionWithKeycloak } from "../transaction.ts";
import { lockReferences } from "./references.ts";
import { applySafeguards } from "./safeguards.ts";
import { findChanges, isUndeleted, lost, type UserChange } from "./user-changes.ts";
import { readStoredUsers } from "./user-state.ts";
import { writeUsers } from "./write-users.ts";

interface Options {
  /** Emit only the `created` event for a new user, and none for their roles, memberships or identities. */
  skipDetailEvents?: boolean;
  reportedAt?: ReportedAt;
  /**
   * Gives the caller the users just read from Keycloak, to save a second read. It runs while the users are locked,
   * before their rows are compared, and may run more than once.
   */
  afterRead?(tx: Transaction, users: UserSnapshot[]): Promise<void>;
}

/**
 * Reads these users from Keycloak and updates their rows to match. Everything that copies a user goes through this
 * function: applying a broker message, copying the whole realm, fetching a user who has no row yet, and repair.
 */
export async function refreshUsers(
  mirror: Mirror,
  keycloakIds: readonly string[],
  options: Options = {},
): Promise<UserChange[]> {
  const changes: UserChange[] = [];
  for (const batch of inBatches(keycloakIds)) changes.push(...(await refreshBatch(mirror, batch, options)));
  return changes;
}

/** Returns how these users' rows differ from Keycloak, without writing anything. */
export function compareUsers(mirror: Mirror, keycloakIds: readonly string[]): Promise<UserChange[]> {
  return transactionWithKeycloak(mirror.db, async (tx) => findChanges(...(await lockAndRead(tx, mirror, keycloakIds))));
}

/**
 * Mirrors a user who has no row yet, and returns whether Keycloak has the user. It checks with Keycloak before
 * refreshing, so that a made-up id costs no lock and no database connection.
 */
export async function fetchUnseenUser(mirror: Mirror, keycloakId: string): Promise<boolean> {
  if ((await findMissingUsers(mirror.keycloak, [keycloakId])).length > 0) return false;
  await refreshUsers(mirror, [keycloakId]);
  return true;
}

async function lockAndRead(
  tx: Transaction,
  { keycloak }: Mirror,
  keycloakIds: readonly string[],
  afterRead?: Options["afterRead"],
) {
  await lockUsers(tx, keycloakIds);
  const reading = readUsers(keycloak, keycloakIds);
  if (afterRead) await afterRead(tx, (await reading).users);
  return Promise.all([readStoredUsers(tx, keycloakIds), reading]);
}

/** If the users refer to roles, groups or tenants that are not mirrored yet, this mirrors those first and retries. */
async function refreshBatch(
  mirror: Mirror,
  keycloakIds: string[],
  { skipDetailEvents, reportedAt = UNREPORTED, afterRead }: Options,
): Promise<UserChange[]> {
  const fetched = new Set<string>();
  for (;;) {
    const { written, lacking = [] } = await transactionWithKeycloak(mirror.db, async (tx) => {
      const [stored, current] = await lockAndRead(tx, mirror, keycloakIds, afterRead);
      const changesWithout = (unknown?: Set<string>) =>
        applySafeguards(tx, mirror, findChanges(stored, current, unknown), reportedAt);
      const changes = await changesWithout();
      const unknown = await lockReferences(tx, changes);
      const lacking = [...unknown].filter(([key]) => !fetched.has(key));
      if (lacking.length > 0) return { lacking };
      // A user may still refer to a role, group, tenant or provider that the mirror lacks, because Keycloak no longer
      // had it when we fetched it just now. Write the user without that reference. If Keycloak has the object by now,
      // the message that reports it is still to come.
      const written = unknown.size > 0 ? await changesWithout(new Set(unknown.keys())) : changes;
      await writeUsers(tx, written, { skipDetailEvents });
      await notifyHooks(tx, mirror, written);
      return { written };
    });
    if (written) return written;
    for (const [key] of lacking) fetched.add(key);
    await refreshReferences(
      mirror,
      lacking.map(([, reference]) => reference),
    );
  }
}

async function notifyHooks(tx: Transaction, { hooks }: Mirror, written: UserChange[]): Promise<void> {
  await hooks.onChange(tx, { type: "users returned", userIds: idsOf(written.filter(isUndeleted)) });
  const notDeleted = written.filter(({ after }) => !after.deleted);
  const memberships = notDeleted.flatMap((change) =>
    lost(change, "tenants").map((slug) => ({ userId: change.id, slug })),
  );
  await hooks.onChange(tx, { type: "memberships ended", memberships });
}
