import { type Database, prepared, type Transaction } from "../../base/db/client.ts";
import { type CheckpointResponse, exchangeCheckpoint } from "../../base/keycloak/checkpoint.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { writeMirrorState } from "../state.ts";
import { scheduleRecovery } from "./recovery.ts";

// A checkpoint is the current time, which the service regularly writes to Keycloak's database and then to its own. If
// Keycloak's checkpoint is older than ours, Keycloak's database was rolled back (by a restore or a failover) and has
// lost everything after that time. Keycloak sends no event for a rollback, so this is the only way to detect one.

/**
 * After a rollback, the mirror stops deleting the users and tenants that Keycloak no longer has, and stores this as the
 * reason. This pause lasts only until a backfill (a scan of the whole realm) has counted how many would be deleted.
 */
export const PAUSED_AFTER_ROLLBACK =
  "Keycloak has gone back to an earlier state, and the realm is being compared with the copy";

interface StoredCheckpoint {
  reader: string;
  realmId: string | null;
  reached: number;
  /** Epoch milliseconds by our database's clock, which is also the clock that timestamps `applied_changes`. */
  now: number;
}

async function readStoredCheckpoint(db: Transaction): Promise<StoredCheckpoint | undefined> {
  const [stored] = await db.$queryRaw<StoredCheckpoint[]>`${prepared}
    SELECT reader, realm_id AS "realmId", reached::float8, floor(extract(epoch FROM clock_timestamp()) * 1000)::float8 AS now
    FROM checkpoints`;
  return stored;
}

/**
 * Returns the time that Keycloak was rolled back to, or undefined if it was not. A different realm with the same name
 * counts as a rollback too, because it has none of our changes.
 */
function rollbackTimeOf({ realmId, reached }: StoredCheckpoint, response: CheckpointResponse): number | undefined {
  const isAnotherRealm = realmId !== null && realmId !== response.realmId;
  return isAnotherRealm || (response.previous ?? reached) < reached ? (response.previous ?? 0) : undefined;
}

/**
 * Returns the time that Keycloak was rolled back to, if there is a rollback that `writeCheckpoint` has not recorded
 * yet. This check is read-only.
 */
export async function findRollback(tx: Transaction, keycloak: ServiceAccount): Promise<number | undefined> {
  const stored = await readStoredCheckpoint(tx);
  return (
    stored &&
    rollbackTimeOf(stored, await exchangeCheckpoint(keycloak, { reader: stored.reader, expected: 0, next: 0 }))
  );
}

/**
 * Writes a new checkpoint, so that a rollback of anything Keycloak has done so far will be detected. If a rollback has
 * already happened, it records that rollback and starts the recovery first.
 */
export async function writeCheckpoint(db: Database, keycloak: ServiceAccount): Promise<{ realmId: string }> {
  for (;;) {
    const stored = await readStoredCheckpoint(db);
    if (!stored) {
      await db.checkpoint.createMany({ data: {}, skipDuplicates: true });
      continue;
    }
    const { reader, reached, now } = stored;
    const response = await exchangeCheckpoint(keycloak, { reader, expected: reached, next: now });
    const backTo = rollbackTimeOf(stored, response);
    if (backTo !== undefined) {
      await db.$transaction((tx) => recordRollback(tx, stored, response.realmId, backTo));
      continue;
    }
    if (stored.realmId === null) await writeMirrorState(db, { acceptedRealmId: response.realmId });
    await db.$executeRaw`${prepared}
      UPDATE checkpoints SET realm_id = coalesce(realm_id, ${response.realmId}),
        reached = greatest(reached, ${response.previous === null ? 0 : now}::bigint)`;
    return response;
  }
}

/**
 * Marks our changes after `backTo` as in doubt (possibly lost), pauses deletions until a backfill has counted them, and
 * schedules the job that applies lost changes again.
 */
async function recordRollback(
  tx: Transaction,
  stored: StoredCheckpoint,
  realmId: string,
  backTo: number,
): Promise<void> {
  const { count } = await tx.checkpoint.updateMany({
    where: { reached: stored.reached, realmId: stored.realmId },
    data: { reached: backTo, realmId, rolledBackAt: new Date(stored.now), reappliedAt: null },
  });
  // Another instance has already recorded this rollback.
  if (count === 0) return;
  await tx.appliedChange.updateMany({ where: { appliedAt: { gt: new Date(backTo) } }, data: { inDoubt: true } });
  const paused = { deletionsPaused: PAUSED_AFTER_ROLLBACK };
  await writeMirrorState(tx, paused, { ...paused, backfillsRequested: { increment: 1 } });
  await scheduleRecovery(tx);
}
