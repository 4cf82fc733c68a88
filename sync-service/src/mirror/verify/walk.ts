import { z } from "zod";
import type { ScannedPage } from "../../base/keycloak/snapshot.ts";

/** One page can be read from Keycloak while the others are being compared or written. */
const PAGES_IN_FLIGHT = 3;

/** A resume point: all passes before the one named `pass` are done, and that pass is done up to the cursor `after`. */
export const walkPosition = z.object({ pass: z.string(), after: z.string() });
export type WalkPosition = z.output<typeof walkPosition>;

/** One paged scan, such as over all of Keycloak's users. */
export interface Pass {
  name: string;
  /** Reads the pages after the cursor, and starts the work on each page without waiting for it to finish. */
  start(after: string | undefined): AsyncGenerator<{ next: string | null; work: Promise<unknown> }>;
}

export function pass<Page extends ScannedPage<unknown>>(
  name: string,
  pages: (after: string | undefined) => AsyncGenerator<Page>,
  work: (page: Page) => Promise<void>,
): Pass {
  return {
    name,
    async *start(after) {
      for await (const page of pages(after)) yield { next: page.next, work: work(page) };
    },
  };
}

interface Options {
  from: WalkPosition | undefined;
  /** Called in page order as pages finish, with a position that a later call of `walk` can resume `from`. */
  reached(position: WalkPosition): Promise<unknown>;
  signal: AbortSignal;
}

/** Runs the passes one after another, working on a few pages at a time. */
export async function walk(passes: Pass[], { from, reached, signal }: Options): Promise<void> {
  const resumed = passes.findIndex(({ name }) => name === from?.pass);
  for (const { name, start } of passes.slice(Math.max(resumed, 0))) {
    // Each promise resolves once its page and all earlier pages have been processed and passed to `reached`.
    const done: Promise<unknown>[] = [];
    const working: Promise<unknown>[] = [];
    try {
      for await (const { next, work } of start(name === from?.pass ? from.after : undefined)) {
        const recorded = Promise.all([done.at(-1), work]).then(() => next && reached({ pass: name, after: next }));
        recorded.catch(() => {});
        done.push(recorded);
        working.push(work);
        await done.at(-PAGES_IN_FLIGHT);
        signal.throwIfAborted();
      }
      await done.at(-1);
    } finally {
      await Promise.allSettled([...working, ...done]);
    }
  }
}
