import { EventEmitter, once } from "node:events";
import { type Database, prepared, type Transaction } from "../../base/db/client.ts";
import { type Handler, scheduled } from "../../base/jobs/job.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import { repeat } from "../../base/runtime/waiting.ts";
import { type EventFilter, readEvents } from "./read.ts";

export const KEPT_DAYS = 90;
const TICK = 200;

/**
 * Events get their positions after they have committed, from one sequencer at a time. So whoever has read up to a position
 * has seen all before it, however late a transaction commits.
 */
export class Feed {
  readonly #db: Database;
  readonly #source: string;
  readonly #ticks = new EventEmitter().setMaxListeners(0);
  #head = 0;
  #stopped = false;

  constructor(db: Database, realm: string) {
    this.#db = db;
    this.#source = `/cloaksync/${encodeURIComponent(realm)}`;
  }

  /** Gives positions to whatever has committed, and returns the last. */
  async advance(): Promise<number> {
    const [row] = await this.#db.$queryRaw<{ head: bigint }[]>`${prepared} SELECT sequence_events() AS head`;
    const head = Number(row?.head);
    // Answers can overtake each other.
    this.#head = Math.max(this.#head, head);
    return head;
  }

  /** The last position that a reader can no longer get. */
  async expiredUpTo(): Promise<number> {
    return Number((await this.#db.feedState.findFirstOrThrow()).expired);
  }

  read(after: number, limit: number, filter?: EventFilter, db: Transaction = this.#db): ReturnType<typeof readEvents> {
    return readEvents(db, this.#source, { after, head: this.#head, limit }, filter);
  }

  /** Whether there is anything after this position by the time that the signal aborts. */
  async waitBeyond(position: number, signal: AbortSignal): Promise<boolean> {
    while (this.#head <= position && !signal.aborted && !this.#stopped)
      await once(this.#ticks, "tick", { signal }).catch(() => {});
    return this.#head > position;
  }

  /** One query for each instance, however many are waiting. */
  async run(stop: AbortSignal): Promise<void> {
    await repeat(TICK, stop, async () => {
      await this.advance().catch(() => {
        // Readiness reports a database that is down.
      });
      this.#ticks.emit("tick");
    });
    this.#stopped = true;
    this.#ticks.emit("tick");
  }
}

/**
 * A restored database would give out again the positions of the events that it has lost. This moves on past any that can
 * have been given, going by the clock, and makes every earlier cursor expire.
 */
export async function resetFeed(db: Database): Promise<void> {
  await db.$executeRaw`
    WITH fresh AS (
      UPDATE feed_state SET (head, expired) = (
        SELECT start, start FROM greatest(head + 1, (extract(epoch FROM now()) * 100000)::bigint) AS start)
      RETURNING head
    )
    INSERT INTO event_batches (size, last_position) SELECT 0, head FROM fresh`;
}

/** From the start and without gaps, so that one position tells what is gone. */
export function expiryJob(db: Database): Handler {
  const expireSome = () => db.$executeRaw`
    WITH oldest AS (
      SELECT id, last_position, at FROM event_batches WHERE last_position IS NOT NULL ORDER BY last_position LIMIT 200
    ), due AS (
      SELECT * FROM (
        SELECT *, bool_and(at < now() - make_interval(days => ${KEPT_DAYS}::int)) OVER (ORDER BY last_position) AS old FROM oldest
      ) AS judged WHERE old
    ), events AS (DELETE FROM events WHERE batch_id IN (SELECT id FROM due)
    ), state AS (UPDATE feed_state SET expired = greatest(expired, (SELECT max(last_position) FROM due)))
    DELETE FROM event_batches WHERE id IN (SELECT id FROM due)`;
  return scheduled("expire-events", "30 3 * * *", async ({ signal }) => {
    while ((await expireSome()) > 0) signal.throwIfAborted();
    await db.seenEvent.deleteMany({ where: { at: { lt: ago(KEPT_DAYS * DAY) } } });
  });
}
