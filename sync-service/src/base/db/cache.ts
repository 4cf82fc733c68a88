import { LRUCache } from "lru-cache";
import { MINUTE } from "../runtime/time.ts";
import { batchedLookup } from "./batch.ts";
import type { Database, Prisma } from "./client.ts";
import { RecentChanges } from "./recent-changes.ts";

/** The JSON that a cached lookup's SQL must return. */
export interface CacheableResult<Value> {
  value: Value;
  /**
   * The ids, aliases, emails and domains that the value depends on, as triggers record them in `recent_changes`. A
   * change to any of them invalidates the entry, so include those of rows that do not exist yet.
   */
  subjects: string[];
}

/**
 * Returns a lookup function that caches its results and still reflects everything committed before each call. Before it
 * returns a cached value, it polls the database for changes, with one small query for all concurrent calls.
 */
export function cachedLookup<Key, Value>(db: Database, lookup: Prisma.Sql): (key: Key) => Promise<Value | undefined> {
  const read = batchedLookup<Key, CacheableResult<Value>>(db, lookup);
  const changes = new RecentChanges(db);
  const cache = new LRUCache<string, CacheableResult<Value> & { polls: number }>({
    maxSize: 8_000_000,
    sizeCalculation: (entry) => JSON.stringify(entry).length,
    // Limits how long an entry stays stale after a write that fires no trigger, such as a database restore.
    ttl: MINUTE,
  });
  return async (key) => {
    const cacheKey = JSON.stringify(key);
    const cached = cache.get(cacheKey);
    if (cached && !(await changes.hasChangedSince(cached.subjects, cached.polls))) return cached.value;
    // Note the poll count before the query, so that a change which commits during the query still invalidates the
    // entry.
    const polls = changes.completedPolls;
    const result = await read(key);
    cache.set(cacheKey, result && { ...result, polls });
    return result?.value;
  };
}
