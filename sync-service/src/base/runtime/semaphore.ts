import { Semaphore, type SemaphoreInterface } from "async-mutex";

/** A semaphore for each key, kept only while it is in use. */
export class KeyedSemaphore {
  readonly #create: () => SemaphoreInterface;
  readonly #inUse = new Map<string, { semaphore: SemaphoreInterface; callers: number }>();

  /** Takes the size of each key's semaphore, or a function that makes one. */
  constructor(each: number | (() => SemaphoreInterface)) {
    this.#create = typeof each === "number" ? () => new Semaphore(each) : each;
  }

  isIdle(key: string): boolean {
    return !this.#inUse.has(key);
  }

  run<T>(key: string, work: () => Promise<T>): Promise<T> {
    const entry = this.#inUse.get(key) ?? { semaphore: this.#create(), callers: 0 };
    this.#inUse.set(key, entry);
    entry.callers++;
    return entry.semaphore.runExclusive(work).finally(() => {
      if (--entry.callers === 0) this.#inUse.delete(key);
    });
  }
}
