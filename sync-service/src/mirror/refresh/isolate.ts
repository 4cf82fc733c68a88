import { sleep } from "../../base/runtime/waiting.ts";

const ATTEMPTS = 5;

export interface RetryPolicy {
  /** Whether the failure came from an outage, in which case it has waited for the end of it. */
  waitOutOutage(error: unknown): Promise<boolean>;
  signal: AbortSignal;
  /** The wait after the first failure of a lone item. It doubles each time. */
  retryDelay: number;
}

/**
 * Does the work for every item that it can be done for, and returns those that always fail. A failing batch is
 * halved until the culprit is alone. An outage is nobody's fault, and is waited out.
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
