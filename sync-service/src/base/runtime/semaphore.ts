import { Semaphore, type SemaphoreInterface } from "async-mutex";

/** One semaphore per key. A key's semaphore is discarded as soon as no caller holds or awaits it. */
export class KeyedSemaphore {
  readonly #create: () => SemaphoreInterface;
  readonly #inUse = new Map<string, { semaphore: SemaphoreInterface; callers: number }>();

  /** Takes the number of permits for each key, or a function that creates a key's semaphore. */
  constructor(permitsOrFactory: number | (() => SemaphoreInterface)) {
    this.#create = typeof permitsOrFactory === "number" ? () => new Semaphore(permitsOrFactory) : permitsOrFactory;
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
