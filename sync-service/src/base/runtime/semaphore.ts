/** How long a caller waits for its turn, and what it is told after that. */
export interface WaitLimit {
  milliseconds: number;
  refusal(): Error;
}

/** Runs at most `size` pieces of work at once. The others wait in the order of their arrival. */
export class Semaphore {
  readonly #size: number;
  readonly #waiting = new Set<() => void>();
  #running = 0;

  constructor(size: number) {
    this.#size = size;
  }

  get isIdle(): boolean {
    return this.#running === 0;
  }

  async run<T>(work: () => Promise<T>, limit?: WaitLimit): Promise<T> {
    if (this.#running < this.#size) this.#running++;
    else await this.#wait(limit);
    try {
      return await work();
    } finally {
      const [next] = this.#waiting;
      if (next) next();
      else this.#running--;
    }
  }

  #wait(limit: WaitLimit | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const admit = () => {
        this.#waiting.delete(admit);
        clearTimeout(timer);
        resolve();
      };
      const timer =
        limit &&
        setTimeout(() => {
          this.#waiting.delete(admit);
          reject(limit.refusal());
        }, limit.milliseconds);
      this.#waiting.add(admit);
    });
  }
}

/** A semaphore for each key, kept only while it is in use. */
export class KeyedSemaphore {
  readonly #size: number;
  readonly #inUse = new Map<string, Semaphore>();

  constructor(size: number) {
    this.#size = size;
  }

  isIdle(key: string): boolean {
    return !this.#inUse.has(key);
  }

  run<T>(key: string, work: () => Promise<T>, limit?: WaitLimit): Promise<T> {
    const semaphore = this.#inUse.get(key) ?? new Semaphore(this.#size);
    this.#inUse.set(key, semaphore);
    return semaphore.run(work, limit).finally(() => {
      if (semaphore.isIdle && this.#inUse.get(key) === semaphore) this.#inUse.delete(key);
    });
  }
}
