import { LRUCache } from "lru-cache";
import { MINUTE } from "../runtime/time.ts";
import { currentWorkload } from "../runtime/workload.ts";

/** graphile-worker's priority is a smallint, and the lowest runs first. */
export const [FIRST, LAST] = [-1, 32_767];

/** How many jobs of a name each tenant has caused on this instance in the current minute. */
const counts = new LRUCache<string, number>({ max: 10_000, ttl: MINUTE, noUpdateTTL: true });

/** Has tenants take turns: one tenant's thousandth job in a row queues behind another's first. */
export function nextPriority(jobName: string): number {
  const { tenantId } = currentWorkload();
  if (!tenantId) return 0;
  const key = `${jobName} ${tenantId}`;
  const earlier = counts.get(key) ?? 0;
  counts.set(key, earlier + 1);
  return Math.min(earlier, LAST);
}
