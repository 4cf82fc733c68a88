import { LRUCache } from "lru-cache";
import type { Database } from "../db/client.ts";
import { sha256 } from "../runtime/vault.ts";
import { sharedCounter, tooManyRequests } from "./rate-limit.ts";

/** An instance draws this part of a limit at a time. */
const SHARE = 1 / 100;

interface Share {
  left: number;
  /** Whether the minute's whole limit has been drawn. */
  last: boolean;
  until: number;
}

/**
 * A limit for each minute that all instances count together, without a write for each request. The returned function throws a
 * 429 once the key has used it up. It never lets more through, and falls short by what other instances have drawn and not used.
 */
export function sharedAllowance(db: Database, name: string): (key: string, limit: number) => Promise<void> {
  const counter = sharedCounter(db, name, 1, 60);
  const shares = new LRUCache<string, Share>({ max: 50_000 });
  const drawing = new Map<string, Promise<unknown>>();

  async function draw(id: string, limit: number): Promise<void> {
    const size = Math.ceil(limit * SHARE);
    const { consumedPoints: drawn, msBeforeNext } = await counter.penalty(sha256(id), size);
    const left = Math.max(Math.min(size, limit - drawn + size), 0);
    shares.set(id, { left, last: drawn >= limit, until: Date.now() + Math.max(msBeforeNext, 1) });
  }

  return async (key, limit) => {
    // A new limit, as after a change of tier, is counted anew.
    const id = `${key} ${limit}`;
    for (;;) {
      const share = shares.get(id);
      const remaining = (share?.until ?? 0) - Date.now();
      if (share && remaining > 0 && share.left > 0) return void share.left--;
      if (share?.last && remaining > 0) throw tooManyRequests(remaining);
      const coming = drawing.get(id) ?? draw(id, limit).finally(() => drawing.delete(id));
      drawing.set(id, coming);
      await coming;
    }
  };
}
