import { type Database, prepared, type Transaction } from "../../base/db/client.ts";
import { type CheckpointAnswer, exchangeCheckpoint } from "../../base/keycloak/checkpoint.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { writeState } from "../state.ts";
import { scheduleRecovery } from "./recovery.ts";

// The service keeps writing the time into Keycloak's database, and into its own. Keycloak has an earlier time only if it has been
// rolled back, to a backup or by a failover, and it then lacks what was done after that time. No event could tell us so.

/** The reason of a pause that lasts only until the deletions have been counted. */
export const BEING_COMPARED =
  "Keycloak has gone back to an earlier state, and the realm is being compared with the copy";

interface Known {
  reader: string;
  realmId: string | null;
  reached: number;
  /** By the database's clock, which also dates the applied changes. */
  now: number;
}

async function readKnown(db: Transaction): Promise<Known | undefined> {
  const [known] = await db.$queryRaw<Known[]>`${prepared}
    SELECT reader, realm_id AS "realmId", reached::float8, floor(extract(epoch FROM clock_timestamp()) * 1000)::float8 AS now
    FROM checkpoints`;
  return known;
}

/** The time that Keycloak has gone back to, if it has. Another realm of the same name has none of our changes. */
function rollbackIn({ realmId, reached }: Known, answer: CheckpointAnswer): number | undefined {
  const isAnotherRealm = realmId !== null && realmId !== answer.realmId;
  return isAnotherRealm || (answer.previous ?? reached) < reached ? (answer.previous ?? 0) : undefined;
}

/** Gives the time that Keycloak has gone back to, if `writeCheckpoint` has yet to notice that. It changes nothing. */
export async function findRollback(tx: Transaction, keycloak: ServiceAccount): Promise<number | undefined> {
  const known = await readKnown(tx);
  return known && rollbackIn(known, await exchangeCheckpoint(keycloak, { reader: known.reader, expected: 0, next: 0 }));
}

/** After this, a rollback of anything that Keycloak has done so far will be noticed. It deals with one that has happened. */
export async function writeCheckpoint(db: Database, keycloak: ServiceAccount): Promise<{ realmId: string }> {
  for (;;) {
    const known = await readKnown(db);
    if (!known) {
      await db.checkpoint.createMany({ data: {}, skipDuplicates: true });
      continue;
    }
    const { reader, reached, now } = known;
    const answer = await exchangeCheckpoint(keycloak, { reader, expected: reached, next: now });
    const backTo = rollbackIn(known, answer);
    if (backTo !== undefined) {
      await db.$transaction((tx) => noteRollback(tx, known, answer.realmId, backTo));
      continue;
    }
    if (known.realmId === null) await writeState(db, { acceptedRealmId: answer.realmId });
    await db.$executeRaw`${prepared}
      UPDATE checkpoints SET realm_id = coalesce(realm_id, ${answer.realmId}),
        reached = greatest(reached, ${answer.previous === null ? 0 : now}::bigint)`;
    return answer;
  }
}

/** Puts the later changes in doubt, and pauses deletions until a backfill has counted them. */
async function noteRollback(tx: Transaction, known: Known, realmId: string, backTo: number): Promise<void> {
  const { count } = await tx.checkpoint.updateMany({
    where: { reached: known.reached, realmId: known.realmId },
    data: { reached: backTo, realmId, rolledBackAt: new Date(known.now), reappliedAt: null },
  });
  // Another instance was first.
  if (count === 0) return;
  await tx.appliedChange.updateMany({ where: { appliedAt: { gt: new Date(backTo) } }, data: { inDoubt: true } });
  const paused = { deletionsPaused: BEING_COMPARED };
  await writeState(tx, paused, { ...paused, backfillsRequested: { increment: 1 } });
  await scheduleRecovery(tx);
}
