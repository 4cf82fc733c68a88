import { sleep } from "../../base/runtime/waiting.ts";

const ATTEMPTS = 5;

export interface RetryPolicy {
  /** If an outage caused the error, waits for the outage to end and returns true. Otherwise returns false. */
  waitOutOutage(error: unknown): Promise<boolean>;
  signal: AbortSignal;
  /** Milliseconds to wait after a single item first fails. The wait doubles with each further failure. */
  retryDelay: number;
}

/**
 * Runs `work` on the items, and returns the items that keep failing, each with its last error. A failing batch is
 * halved repeatedly to isolate those items. A failure during an outage does not count against any item.
 */
export async function isolateFailures<Item>(
  items: Item[],
  work: (items: Item[]) => Promise<unknown>,
  retryPolicy: RetryPolicy,
): Promise<Map<Item, unknown>> {
  const [first] = items;
  if (first === undefined) return new Map();
  for (let failures = 0; ; ) {
    retryPolicy.signal.throwIfAborted();
    try {
      await work(items);
      return new Map();
    } catch (error) {
      if (await retryPolicy.waitOutOutage(error)) {
        failures = 0;
      } else if (items.length > 1) {
        const half = Math.ceil(items.length / 2);
        const early = await isolateFailures(items.slice(0, half), work, retryPolicy);
        return new Map([...early, ...(await isolateFailures(items.slice(half), work, retryPolicy))]);
      } else if (++failures === ATTEMPTS) {
        return new Map([[first, error]]);
      } else {
        await sleep(retryPolicy.retryDelay * 2 ** (failures - 1), retryPolicy.signal);
      }
    }
  }
}
