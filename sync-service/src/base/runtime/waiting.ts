import { setTimeout } from "node:timers/promises";

/** Waits for the given time, and rejects if the signal aborts first. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return setTimeout(milliseconds, undefined, { signal });
}

/** Runs `work` in a loop, pausing for `pause` milliseconds after each run, until `stop` aborts or `work` throws. */
export async function repeat(pause: number, stop: AbortSignal, work: () => Promise<unknown>): Promise<void> {
  while (!stop.aborted) {
    await work();
    await sleep(pause, stop).catch(() => {});
  }
}

/** Rejects if `work` has not finished in time. It does not cancel the work. */
export function withDeadline<T>(milliseconds: number, work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_, reject) => {
    timer = globalThis.setTimeout(() => reject(new Error(`timed out after ${milliseconds / 1000} s`)), milliseconds);
  });
  return Promise.race([work, deadline]).finally(() => clearTimeout(timer));
}

/**
 * Lets a loop sleep until there is work. If `notify` is called while the loop is busy, its next `wait` returns at once.
 */
export class WakeSignal {
  #notified = false;
  #wake: (() => void) | undefined;

  readonly notify = (): void => {
    this.#notified = true;
    this.#wake?.();
  };

  async wait(milliseconds: number, signal: AbortSignal): Promise<void> {
    if (!this.#notified && !signal.aborted) {
      const timer = globalThis.setTimeout(this.notify, milliseconds);
      signal.addEventListener("abort", this.notify);
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
      clearTimeout(timer);
      signal.removeEventListener("abort", this.notify);
    }
    this.#notified = false;
  }
}
