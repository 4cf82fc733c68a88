import { setImmediate } from "node:timers/promises";
import { withDeadline } from "./waiting.ts";

/** How long calls gather behind the run before theirs. One that hangs holds the next up no longer. */
const GATHER = 10;

/** Lets calls that come together share one run of the work. A call never joins a run that has already begun. */
export function sharedRuns<Result>(work: () => Promise<Result>): () => Promise<Result> {
  let previous: Promise<unknown> = Promise.resolve();
  let next: Promise<Result> | undefined;
  async function runNext(): Promise<Result> {
    await previous;
    await setImmediate();
    next = undefined;
    const running = work();
    previous = withDeadline(GATHER, running).catch(() => {});
    return running;
  }
  return () => (next ??= runNext());
}
