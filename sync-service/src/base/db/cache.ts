import { LRUCache } from "lru-cache";
import { MINUTE } from "../runtime/time.ts";
import { batchedLookup } from "./batch.ts";
import type { Database, Prisma } from "./client.ts";
import { RecentChanges } from "./recent-changes.ts";

/** What a cached look-up gives: its value, and the subject of every row that this depends on, or would if it existed. */
export interface Found<Value> {
  value: Value;
  subjects: string[];
}

/**
 * A look-up that keeps its answers, and still shows whatever had committed when it was called: before it gives an answer
 * again, it asks the database what has changed. That is one small query for all concurrent calls.
 */
export function cachedLookup<Key, Value>(db: Database, lookup: Prisma.Sql): (key: Key) => Promise<Value | undefined> {
  const read = batchedLookup<Key, Found<Value>>(db, lookup);
  const changes = new RecentChanges(db);
  const kept = new LRUCache<string, Found<Value> & { looks: number }>({
    maxSize: 8_000_000,
    sizeCalculation: (entry) => JSON.stringify(entry).length,
    // For a write that fires no trigger, such as a restore.
    ttl: MINUTE,
  });
  return async (key) => {
    const name = JSON.stringify(key);
    const known = kept.get(name);
    if (known && !(await changes.touched(known.subjects, known.looks))) return known.value;
    const { looks } = changes;
    const found = await read(key);
    kept.set(name, found && { ...found, looks });
    return found?.value;
  };
}
