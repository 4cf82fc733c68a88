import { setTimeout } from "node:timers/promises";

/** Rejects when the signal aborts. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return setTimeout(milliseconds, undefined, { signal });
}

/** Does the work again and again, with a pause after each run, until the signal aborts or the work throws. */
export async function repeat(pause: number, stop: AbortSignal, work: () => Promise<unknown>): Promise<void> {
  while (!stop.aborted) {
    await work();
    await sleep(pause, stop).catch(() => {});
  }
}

export function withDeadline<T>(milliseconds: number, work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_, reject) => {
    timer = globalThis.setTimeout(() => reject(new Error(`timed out after ${milliseconds / 1000} s`)), milliseconds);
  });
  return Promise.race([work, deadline]).finally(() => clearTimeout(timer));
}

/** Lets a loop sleep until there is work. A ring while the loop is busy ends its next wait at once. */
export class WakeSignal {
  #rung = false;
  #wake: (() => void) | undefined;

  readonly notify = (): void => {
    this.#rung = true;
    this.#wake?.();
  };

  async wait(milliseconds: number, signal: AbortSignal): Promise<void> {
    if (!this.#rung && !signal.aborted) {
      const timer = globalThis.setTimeout(this.notify, milliseconds);
      signal.addEventListener("abort", this.notify);
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
      clearTimeout(timer);
      signal.removeEventListener("abort", this.notify);
    }
    this.#rung = false;
  }
}
