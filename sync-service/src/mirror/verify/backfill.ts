import type { Database } from "../db/client.ts";
import { scanUserIds } from "../keycloak/snapshot.ts";
import type { Log } from "../runtime/log.ts";
import { countDeparted, describeMassDeletion, isMassDeletion, scanDeparted } from "./departed-users.ts";
import type { Mirror } from "./mirror.ts";
import { refreshRealm } from "./refresh-realm.ts";
import { writeState } from "./state.ts";

/** Pages in flight: one is being read from Keycloak while the others are being written. */
const LANES = 3;

/** Counted and stored, so that a request outlives a crash and is not swallowed by a backfill already under way. */
export async function requestBackfill(db: Database): Promise<void> {
  await writeState(db, {}, { backfillsRequested: { increment: 1 } });
}

/** The number of the request that is waiting, if one is. */
export async function pendingBackfill(db: Database): Promise<number | undefined> {
  const state = await db.mirrorState.findFirst({ select: { backfillsRequested: true, backfillsDone: true } });
  if (!state) return 1;
  return state.backfillsRequested > state.backfillsDone ? state.backfillsRequested : undefined;
}

/** Refreshes every user that either side has, if a backfill is pending. */
export async function backfill(
  mirror: Mirror,
  refresh: (keycloakIds: string[]) => Promise<void>,
  log: Log,
): Promise<void> {
  const request = await pendingBackfill(mirror.db);
  if (request === undefined) return;
  const started = performance.now();
  log.info("backfill started");

  const departures = await countDeparted(mirror);
  await refreshRealm(mirror);
  const pages = scanUserIds(mirror.keycloak);
  let users = 0;
  const lanes = Array.from({ length: LANES }, async () => {
    for await (const ids of pages) {
      await refresh(ids);
      users += ids.length;
    }
  });
  await Promise.allSettled(lanes);
  await Promise.all(lanes);

  if (isMassDeletion(departures)) log.error(describeMassDeletion(departures));
  else if (departures.gone > 0) for await (const { gone } of scanDeparted(mirror)) await refresh(gone);

  await writeState(mirror.db, { backfillsDone: request });
  log.info({ users, ms: Math.round(performance.now() - started) }, "backfill finished");
  await settleTables(mirror.db).catch((err) => log.warn({ err }, "left the tables to autovacuum"));
}

/** Until autovacuum comes round, the planner takes the tables for empty, and a search passes its index by. */
async function settleTables(db: Database): Promise<void> {
  await db.$executeRaw`VACUUM (ANALYZE, SKIP_LOCKED) users, identities, user_roles, user_groups, memberships`;
}
