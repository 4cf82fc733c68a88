import { setImmediate } from "node:timers/promises";
import { withDeadline } from "./waiting.ts";

/**
 * The longest that a run waits for the previous one, in milliseconds, so that a run that hangs cannot block the next.
 */
const MAX_WAIT = 10;

/**
 * Returns a function whose concurrent calls share one run of `work`. A call never joins a run that has already started,
 * so its result is always from after the call.
 */
export function coalesce<Result>(work: () => Promise<Result>): () => Promise<Result> {
  let previous: Promise<unknown> = Promise.resolve();
  let next: Promise<Result> | undefined;
  async function runNext(): Promise<Result> {
    await previous;
    await setImmediate();
    next = undefined;
    const running = work();
    previous = withDeadline(MAX_WAIT, running).catch(() => {});
    return running;
  }
  return () => (next ??= runNext());
}
