import { z } from "zod";
import type { ScannedPage } from "../../base/keycloak/snapshot.ts";

/** Pages in flight: one is being read from Keycloak while the others are being compared or written. */
const LANES = 3;

/** Everything in the passes before this one, and up to `after` in it, is done. */
export const position = z.object({ pass: z.string(), after: z.string() });
export type Position = z.output<typeof position>;

export interface Pass {
  name: string;
  /** Starts the work on each page. */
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
  from: Position | undefined;
  /** Called in order, with a position from which a later walk can go on. */
  reached(position: Position): Promise<unknown>;
  signal: AbortSignal;
}

/** Goes through the passes one after the other, a few pages at a time. */
export async function walk(passes: Pass[], { from, reached, signal }: Options): Promise<void> {
  const resumed = passes.findIndex(({ name }) => name === from?.pass);
  for (const { name, start } of passes.slice(Math.max(resumed, 0))) {
    // Each settles when its page and all before it are done and noted.
    const done: Promise<unknown>[] = [];
    const working: Promise<unknown>[] = [];
    try {
      for await (const { next, work } of start(name === from?.pass ? from.after : undefined)) {
        const noted = Promise.all([done.at(-1), work]).then(() => next && reached({ pass: name, after: next }));
        noted.catch(() => {});
        done.push(noted);
        working.push(work);
        await done.at(-LANES);
        signal.throwIfAborted();
      }
      await done.at(-1);
    } finally {
      await Promise.allSettled([...working, ...done]);
    }
  }
}
