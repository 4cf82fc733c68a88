import { describeError } from "../sync-service/src/base/runtime/log.ts";

/** Says that a step has begun, and then how long it took. */
export async function step<T>(title: string, work: () => Promise<T>): Promise<T> {
  const started = performance.now();
  console.log(`  … ${title}`);
  const result = await work();
  console.log(`  ✓ ${title} (${((performance.now() - started) / 1000).toFixed(1)} s)`);
  return result;
}

/** An error whose message is all that a person needs, line breaks included. */
export class Advice extends Error {}

export function fail(error: unknown): never {
  console.error(error instanceof Advice ? error.message : describeError(error));
  process.exit(1);
}
