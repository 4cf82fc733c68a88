import type { Transaction } from "../../base/db/client.ts";
import { findMissingUsers, inBatches, readUsers, type UserSnapshot } from "../../base/keycloak/snapshot.ts";
import { lockUsers } from "../locks.ts";
import type { Mirror } from "../mirror.ts";
import { idsOf } from "../realm/copy.ts";
import { refreshReferences } from "../realm/refresh-realm.ts";
import { type ReportedAt, UNREPORTED } from "../restore/paused-deletions.ts";
import { transactionWithKeycloak } from "../transaction.ts";
import { holdReferences } from "./references.ts";
import { safeguard } from "./safeguards.ts";
import { findChanges, isUndeleted, lost, type UserChange } from "./user-changes.ts";
import { readStoredUsers } from "./user-state.ts";
import { writeUsers } from "./write-users.ts";

interface Options {
  /** As in a backfill: a new user is one event. */
  brief?: boolean;
  reportedAt?: ReportedAt;
  /** For a caller that needs the same read. It runs under the users' locks, before their rows are compared, and maybe twice. */
  afterRead?(tx: Transaction, users: UserSnapshot[]): Promise<void>;
}

/** Makes these users' rows equal to Keycloak. Live sync, backfill, fetch-on-miss and repair all end here. */
export async function refreshUsers(
  mirror: Mirror,
  keycloakIds: readonly string[],
  options: Options = {},
): Promise<UserChange[]> {
  const changes: UserChange[] = [];
  for (const batch of inBatches(keycloakIds)) changes.push(...(await refreshBatch(mirror, batch, options)));
  return changes;
}

/** What a refresh would change. */
export function compareUsers(mirror: Mirror, keycloakIds: readonly string[]): Promise<UserChange[]> {
  return transactionWithKeycloak(mirror.db, async (tx) => findChanges(...(await lockAndRead(tx, mirror, keycloakIds))));
}

/** Whether Keycloak has the user. It is asked first, so that made-up ids take no lock and no connection. */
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

/** Where the users are ahead of the mirror's roles, groups or tenants, it fetches those and starts again. */
async function refreshBatch(
  mirror: Mirror,
  keycloakIds: string[],
  { brief, reportedAt = UNREPORTED, afterRead }: Options,
): Promise<UserChange[]> {
  const fetched = new Set<string>();
  for (;;) {
    const { written, lacking = [] } = await transactionWithKeycloak(mirror.db, async (tx) => {
      const [stored, current] = await lockAndRead(tx, mirror, keycloakIds, afterRead);
      const changesWithout = (unknown?: Set<string>) =>
        safeguard(tx, mirror, findChanges(stored, current, unknown), reportedAt);
      const changes = await changesWithout();
      const unknown = await holdReferences(tx, changes);
      const lacking = [...unknown].filter(([key]) => !fetched.has(key));
      if (lacking.length > 0) return { lacking };
      // Keycloak did not have them a moment ago. If it has now, their own message is still to come.
      const written = unknown.size > 0 ? await changesWithout(new Set(unknown.keys())) : changes;
      await writeUsers(tx, written, { brief });
      await tellHooks(tx, mirror, written);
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

async function tellHooks(tx: Transaction, { hooks }: Mirror, written: UserChange[]): Promise<void> {
  await hooks.onChange(tx, { type: "users returned", userIds: idsOf(written.filter(isUndeleted)) });
  const living = written.filter(({ after }) => !after.deleted);
  const memberships = living.flatMap((change) => lost(change, "tenants").map((slug) => ({ userId: change.id, slug })));
  await hooks.onChange(tx, { type: "memberships ended", memberships });
}
