import { LRUCache } from "lru-cache";
import type { Database } from "../db/client.ts";
import { sha256 } from "../runtime/vault.ts";
import { sharedCounter, tooManyRequests } from "./rate-limit.ts";

/** The fraction of a limit that an instance reserves from the shared counter at a time. */
const BATCH_FRACTION = 1 / 100;

/** A batch of requests that this instance has reserved for one key. */
interface Batch {
  left: number;
  /** Whether this minute's whole limit has been reserved, so that no further batch is available. */
  isLast: boolean;
  expiresAt: number;
}

/**
 * A per-minute rate limit across all instances that avoids a database write per request, by reserving requests in
 * batches. The returned function throws a 429 once the key has used up its limit.
 *
 * It never allows more than the limit. It may allow less, by the amount that other instances reserved and did not use.
 */
export function batchedRateLimit(db: Database, name: string): (key: string, limit: number) => Promise<void> {
  const counter = sharedCounter(db, name, 1, 60);
  const batches = new LRUCache<string, Batch>({ max: 50_000 });
  const reservations = new Map<string, Promise<unknown>>();

  async function reserve(id: string, limit: number): Promise<void> {
    const size = Math.ceil(limit * BATCH_FRACTION);
    const { consumedPoints: reserved, msBeforeNext } = await counter.penalty(sha256(id), size);
    const left = Math.max(Math.min(size, limit - reserved + size), 0);
    batches.set(id, { left, isLast: reserved >= limit, expiresAt: Date.now() + Math.max(msBeforeNext, 1) });
  }

  return async (key, limit) => {
    // The limit is part of the id, so counting starts again when the limit changes, as it does with a new quota tier.
    const id = `${key} ${limit}`;
    for (;;) {
      const batch = batches.get(id);
      const msUntilReset = (batch?.expiresAt ?? 0) - Date.now();
      if (batch && msUntilReset > 0 && batch.left > 0) return void batch.left--;
      if (batch?.isLast && msUntilReset > 0) throw tooManyRequests(msUntilReset);
      const reservation = reservations.get(id) ?? reserve(id, limit).finally(() => reservations.delete(id));
      reservations.set(id, reservation);
      await reservation;
    }
  };
}
