import { describeError } from "../sync-service/src/base/runtime/log.ts";

/** Runs `work`, printing the title when it starts and the time taken when it finishes. */
export async function step<T>(title: string, work: () => Promise<T>): Promise<T> {
  const started = performance.now();
  console.log(`  … ${title}`);
  const result = await work();
  console.log(`  ✓ ${title} (${((performance.now() - started) / 1000).toFixed(1)} s)`);
  return result;
}

/**
 * An error whose message tells the developer all they need. `fail` prints the message as it is, line breaks included.
 */
export class UserFacingError extends Error {}

export function fail(error: unknown): never {
  console.error(error instanceof UserFacingError ? error.message : describeError(error));
  process.exit(1);
}
