import { EventEmitter, once } from "node:events";
import { type Database, prepared, type Transaction } from "../../base/db/client.ts";
import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { ago, DAY } from "../../base/runtime/time.ts";
import { repeat } from "../../base/runtime/waiting.ts";
import { type EventFilter, readEvents } from "./read.ts";

export const EVENT_RETENTION_DAYS = 90;
const POLL_INTERVAL = 200;

/**
 * The ordered log of this service's events. An event gets its position only after its transaction has committed, and
 * only one instance assigns positions at a time. So a reader that has reached a position has seen every earlier event,
 * even if some transaction commits late.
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

  /** Assigns positions to all committed events that have none, and returns the highest position. */
  async advance(): Promise<number> {
    const [row] = await this.#db.$queryRaw<{ head: bigint }[]>`${prepared} SELECT sequence_events() AS head`;
    const head = Number(row?.head);
    // Concurrent calls can finish out of order, so never move the head backwards.
    this.#head = Math.max(this.#head, head);
    return head;
  }

  /** Returns the position up to which events have expired and can no longer be read. */
  async expiredUpTo(): Promise<number> {
    return Number((await this.#db.feedState.findFirstOrThrow()).expired);
  }

  read(after: number, limit: number, filter?: EventFilter, db: Transaction = this.#db): ReturnType<typeof readEvents> {
    return readEvents(db, this.#source, { after, head: this.#head, limit }, filter);
  }

  /**
   * Waits until there is an event after this position, the signal aborts or the feed stops. Returns whether there is
   * one.
   */
  async waitBeyond(position: number, signal: AbortSignal): Promise<boolean> {
    while (this.#head <= position && !signal.aborted && !this.#stopped)
      await once(this.#ticks, "tick", { signal }).catch(() => {});
    return this.#head > position;
  }

  /** Polls for new events and wakes the waiting readers. This is one query for each tick, however many readers wait. */
  async run(stop: AbortSignal): Promise<void> {
    await repeat(POLL_INTERVAL, stop, async () => {
      await this.advance().catch(() => {
        // Ignore the error, because the readiness check already reports a database that is down.
      });
      this.#ticks.emit("tick");
    });
    this.#stopped = true;
    this.#ticks.emit("tick");
  }
}

/**
 * Run this after restoring our database, which would otherwise reuse the positions of the events that it lost. It moves
 * the head (the highest position) to a number derived from the clock, higher than any position that can have been
 * assigned, and marks all earlier positions as expired.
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

/**
 * Deletes old events strictly in position order and without gaps, so that the single position `feed_state.expired` says
 * which events are gone.
 */
export function eventExpiryJob(db: Database): JobHandler {
  const expireSome = () => db.$executeRaw`
    WITH oldest AS (
      SELECT id, last_position, at FROM event_batches WHERE last_position IS NOT NULL ORDER BY last_position LIMIT 200
    ), due AS (
      SELECT * FROM (
        SELECT *, bool_and(at < now() - make_interval(days => ${EVENT_RETENTION_DAYS}::int)) OVER (ORDER BY last_position) AS old FROM oldest
      ) AS judged WHERE old
    ), events AS (DELETE FROM events WHERE batch_id IN (SELECT id FROM due)
    ), state AS (UPDATE feed_state SET expired = greatest(expired, (SELECT max(last_position) FROM due)))
    DELETE FROM event_batches WHERE id IN (SELECT id FROM due)`;
  return scheduled("expire-events", "30 3 * * *", async ({ signal }) => {
    while ((await expireSome()) > 0) signal.throwIfAborted();
    await db.seenEvent.deleteMany({ where: { at: { lt: ago(EVENT_RETENTION_DAYS * DAY) } } });
  });
}
