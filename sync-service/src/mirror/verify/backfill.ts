import { z } from "zod";
import { type Database, Prisma, type Transaction } from "../../base/db/client.ts";
import type { ObjectKind } from "../../base/keycloak/realm-objects.ts";
import { scanUserIds } from "../../base/keycloak/snapshot.ts";
import { english } from "../../base/messages.ts";
import type { MirrorContext } from "../mirror.ts";
import { idsOf } from "../realm/object-mirror.ts";
import { refreshSettings } from "../realm/refresh-settings.ts";
import { pauseDeletions, resumeDeletions } from "../restore/paused-deletions.ts";
import { writeMirrorState } from "../state.ts";
import { reviewDeletions } from "./count-deletions.ts";
import { scanDeletedUsers } from "./deleted-users.ts";
import { objectPasses } from "./object-passes.ts";
import { pass, walk, walkPosition } from "./walk.ts";

/** The name of the advisory lock that lets only one instance at a time scan the whole realm. */
export const SCAN_LOCK = "scan";

/**
 * Requests a backfill: a scan that copies the whole realm. A request increments a counter in the database, so that it
 * survives a crash, and so that a backfill that is already running does not count as fulfilling it.
 */
export async function requestBackfill(db: Transaction): Promise<void> {
  await writeMirrorState(db, {}, { backfillsRequested: { increment: 1 } });
}

/** Returns the number of the latest backfill request, or undefined if that request has been fulfilled. */
export async function pendingBackfill(db: Database): Promise<number | undefined> {
  const state = await db.mirrorState.findFirst({ select: { backfillsRequested: true, backfillsDone: true } });
  if (!state) return 1;
  return state.backfillsRequested > state.backfillsDone ? state.backfillsRequested : undefined;
}

export type RefreshByKind = (kind: ObjectKind | "users", ids: string[]) => Promise<void>;

/**
 * Saved progress is valid only for the request that it was saved for. A later request must scan from the start again.
 */
const progress = walkPosition.extend({ request: z.number() });

/**
 * If a backfill has been requested, refreshes every user and object that is in Keycloak or in our database. An
 * interrupted backfill resumes from its saved position.
 */
export async function backfill(
  { mirror, log }: MirrorContext,
  refresh: RefreshByKind,
  stop: AbortSignal,
): Promise<void> {
  const { db, keycloak } = mirror;
  const request = await pendingBackfill(db);
  if (request === undefined) return;
  const saved = progress.safeParse((await db.mirrorState.findFirst())?.backfillProgress).data;
  const from = saved?.request === request ? saved : undefined;
  const started = performance.now();
  log.info({ from }, "backfill started");

  const review = await reviewDeletions(mirror, stop);
  if (review.pauseReason) log.error({ reason: english(review.pauseReason) }, "deletions are paused");
  await (review.pauseReason ? pauseDeletions(db, review.pauseReason) : resumeDeletions(db, review));
  await refreshSettings(mirror);
  let users = 0;
  const passes = [
    ...objectPasses(mirror, { present: (kind, { items }) => refresh(kind, idsOf(items)), gone: refresh }),
    pass(
      "users",
      (after) => scanUserIds(keycloak, after),
      async ({ items }) => {
        await refresh("users", items);
        users += items.length;
      },
    ),
  ];
  const deletions = pass(
    "users gone",
    (after) => scanDeletedUsers(mirror, after),
    ({ items }) => refresh("users", items),
  );
  // If deletions are paused (because Keycloak may have lost users by mistake), this pass marks the users as missing
  // instead of deleting them. Run it first in that case, so that their requests are rejected as soon as possible.
  if (review.pauseReason) passes.unshift(deletions);
  else if (review.users.gone > 0) passes.push(deletions);
  await walk(passes, {
    from,
    signal: stop,
    reached: (at) => writeMirrorState(db, { backfillProgress: { ...at, request } }),
  });

  await writeMirrorState(db, { backfillsDone: request, backfillProgress: Prisma.DbNull });
  log.info({ users, ms: Math.round(performance.now() - started) }, "backfill finished");
  await vacuumAndAnalyze(mirror.db).catch((err) => log.warn({ err }, "VACUUM after the backfill failed"));
}

/**
 * Updates the planner's statistics after a backfill. Until autovacuum runs, PostgreSQL would otherwise treat the tables
 * as empty, and searches would not use their indexes.
 */
async function vacuumAndAnalyze(db: Database): Promise<void> {
  await db.$executeRaw`VACUUM (ANALYZE, SKIP_LOCKED) users, identities, user_roles, user_groups, memberships, tenants,
    roles, role_composites, groups, group_roles, providers`;
}
