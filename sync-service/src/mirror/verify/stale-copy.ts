import type { Database, Prisma } from "../../base/db/client.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { readRecordingGap } from "../../base/keycloak/snapshot.ts";
import { JARS } from "../../base/runtime/package-root.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { repeat, withDeadline } from "../../base/runtime/waiting.ts";
import type { MirrorContext } from "../mirror.ts";
import { refreshAllSessions } from "../sessions/refresh.ts";
import { requestBackfill } from "./backfill.ts";

const INTERVAL = 2 * SECOND;
const CHECK_TIMEOUT = 3 * SECOND;

/**
 * The HTTP status that every endpoint of the sync jar (our Keycloak extension, which reports changes) returns when the
 * jar has failed its start-up check.
 */
const JAR_CANNOT_WORK = 501;

/** Returns why the mirror may be missing changes made in Keycloak, or null if it is not marked as stale. */
export async function whyStale(db: Database): Promise<string | null> {
  const state = await db.staleCopy.findFirst();
  if (!state?.stale) return null;
  return state.backfill === null
    ? `${JARS.sync} cannot work in Keycloak, and Keycloak's log says why`
    : `${JARS.sync} works again, and the whole realm is being verified`;
}

/**
 * Checks once whether the sync jar works. If Keycloak or the database does not respond, the stale flag stays as it is.
 */
export async function checkSyncJar(context: MirrorContext): Promise<void> {
  await withDeadline(CHECK_TIMEOUT, recordJarState(context)).catch((err) =>
    context.log.debug({ err }, "could not check the sync jar"),
  );
}

/**
 * Keeps the mirror marked as stale from when the sync jar fails until the jar works again and a backfill (a scan that
 * copies the whole realm) has finished.
 */
export async function watchSyncJar(context: MirrorContext, stop: AbortSignal): Promise<void> {
  const finish = () =>
    markCurrent(context).catch((err) => context.log.warn({ err }, "could not tell whether the copy is current"));
  await Promise.all([repeat(INTERVAL, stop, () => checkSyncJar(context)), repeat(INTERVAL, stop, finish)]);
}

async function recordJarState({ db, mirror, log }: MirrorContext): Promise<void> {
  const gap = await readRecordingGap(mirror.keycloak).catch((error) => {
    if (error instanceof KeycloakError && error.status === JAR_CANNOT_WORK) return { open: true, until: 0 };
    throw error;
  });
  const state = await db.staleCopy.findFirst();
  const awaitsJar = state?.stale && state.backfill === null;
  if (gap.open) {
    if (awaitsJar) return;
    await markStale(db, { backfill: null });
    log.error(`the copy is stale: ${JARS.sync} cannot work in Keycloak`);
  } else if (awaitsJar || gap.until > (state?.gapUntil ?? 0)) {
    await requestBackfill(db);
    const { backfillsRequested } = await db.mirrorState.findFirstOrThrow();
    await markStale(db, { backfill: backfillsRequested, gapUntil: gap.until });
    log.warn(`${JARS.sync} works again, and the whole realm will be verified`);
  }
}

async function markStale(
  db: Database,
  fields: Pick<Prisma.StaleCopyCreateInput, "backfill" | "gapUntil">,
): Promise<void> {
  const update = { stale: true, ...fields };
  await db.staleCopy.upsert({ where: { id: 1 }, create: { id: 1, ...update }, update });
}

async function markCurrent({ db, mirror, log }: MirrorContext): Promise<void> {
  const backfill = (await db.staleCopy.findFirst())?.backfill;
  if (!backfill || (await db.mirrorState.findFirstOrThrow()).backfillsDone < backfill) return;
  await mirror.withLockIfFree("stale copy", async () => {
    await refreshAllSessions(mirror);
    // Matching on `backfill` leaves the stale flag set if the jar has failed again in the meantime.
    const { count } = await db.staleCopy.updateMany({ where: { backfill }, data: { stale: false, backfill: null } });
    if (count > 0) log.info("the copy is current again");
  });
}
