import type { Database, Prisma } from "../../base/db/client.ts";
import { KeycloakError } from "../../base/keycloak/errors.ts";
import { type RecordingGap, readRecordingGap } from "../../base/keycloak/snapshot.ts";
import type { Log } from "../../base/runtime/log.ts";
import { JARS } from "../../base/runtime/package-root.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { sleep, withDeadline } from "../../base/runtime/waiting.ts";
import type { Mirror } from "../mirror.ts";
import { refreshAllSessions } from "../sessions/refresh.ts";
import { requestBackfill } from "./backfill.ts";

const INTERVAL = 2 * SECOND;
const DEADLINE = 3 * SECOND;

/** What every route of the sync jar answers after a failed start check. */
const JAR_CANNOT_WORK = 501;

/** Why the copy may lack changes that Keycloak has made, or null. */
export async function whyStale(db: Database): Promise<string | null> {
  const state = await db.staleCopy.findFirst();
  if (!state?.stale) return null;
  return state.backfill === null
    ? `${JARS.sync} cannot work in Keycloak, and Keycloak's log says why`
    : `${JARS.sync} works again, and the whole realm is being verified`;
}

/** Marks the copy as stale while the sync jar cannot work, and until the realm has been read again after that. */
export class StaleCopy {
  readonly #mirror: Mirror;
  readonly #log: Log;

  constructor({ mirror, log }: { mirror: Mirror; log: Log }) {
    this.#mirror = mirror;
    this.#log = log;
  }

  /** Asks the jar once. A Keycloak or a database that does not answer changes nothing. */
  async check(): Promise<void> {
    await withDeadline(DEADLINE, this.#check()).catch((err) =>
      this.#log.debug({ err }, "could not check the sync jar"),
    );
  }

  async run(stop: AbortSignal): Promise<void> {
    const repeat = async (work: () => Promise<void>) => {
      while (!stop.aborted) {
        await work();
        await sleep(INTERVAL, stop).catch(() => {});
      }
    };
    const finish = () =>
      this.#finish().catch((err) => this.#log.warn({ err }, "could not tell whether the copy is current"));
    await Promise.all([repeat(() => this.check()), repeat(finish)]);
  }

  async #check(): Promise<void> {
    const { db } = this.#mirror;
    const gap = await this.#readGap();
    const state = await db.staleCopy.findFirst();
    const awaitsJar = state?.stale && state.backfill === null;
    if (gap.open) {
      if (awaitsJar) return;
      await this.#markStale({ backfill: null });
      this.#log.error(`the copy is stale: ${JARS.sync} cannot work in Keycloak`);
    } else if (awaitsJar || gap.until > (state?.gapUntil ?? 0)) {
      await requestBackfill(db);
      const { backfillsRequested } = await db.mirrorState.findFirstOrThrow();
      await this.#markStale({ backfill: backfillsRequested, gapUntil: gap.until });
      this.#log.warn(`${JARS.sync} works again, and the whole realm will be verified`);
    }
  }

  #readGap(): Promise<RecordingGap> {
    return readRecordingGap(this.#mirror.keycloak).catch((error) => {
      if (error instanceof KeycloakError && error.status === JAR_CANNOT_WORK) return { open: true, until: 0 };
      throw error;
    });
  }

  async #markStale(fields: Pick<Prisma.StaleCopyCreateInput, "backfill" | "gapUntil">): Promise<void> {
    const update = { stale: true, ...fields };
    await this.#mirror.db.staleCopy.upsert({ where: { id: 1 }, create: { id: 1, ...update }, update });
  }

  async #finish(): Promise<void> {
    const { db } = this.#mirror;
    const backfill = (await db.staleCopy.findFirst())?.backfill;
    if (!backfill || (await db.mirrorState.findFirstOrThrow()).backfillsDone < backfill) return;
    await this.#mirror.unlessBusy("stale copy", async () => {
      await refreshAllSessions(this.#mirror);
      // Not if the jar has failed again meanwhile.
      const { count } = await db.staleCopy.updateMany({ where: { backfill }, data: { stale: false, backfill: null } });
      if (count > 0) this.#log.info("the copy is current again");
    });
  }
}
