import { LRUCache } from "lru-cache";
import { MINUTE } from "../runtime/time.ts";
import { currentWorkload } from "../runtime/workload.ts";

/** graphile-worker's priority is a smallint, and the lowest number runs first. */
export const [HIGHEST_PRIORITY, LOWEST_PRIORITY] = [-1, 32_767];

/** For each job name and tenant, how many jobs this instance has enqueued in the current minute. */
const counts = new LRUCache<string, number>({ max: 10_000, ttl: MINUTE, noUpdateTTL: true });

/**
 * Shares the workers fairly among tenants. Each job that a tenant causes within a minute gets a later priority than its
 * last, so one tenant's thousandth job queues behind another tenant's first.
 */
export function nextPriority(jobName: string): number {
  const { tenantId } = currentWorkload();
  if (!tenantId) return 0;
  const key = `${jobName} ${tenantId}`;
  const earlier = counts.get(key) ?? 0;
  counts.set(key, earlier + 1);
  return Math.min(earlier, LOWEST_PRIORITY);
}
