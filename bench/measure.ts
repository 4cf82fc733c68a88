/** One row of the benchmark report: a measurement and the baseline that it is compared with. */
export interface Row {
  work: string;
  unit: string;
  measured: number;
  baseline: number;
  baselineName: string;
  /** The target for `measured / baseline`: a minimum for a rate, or a maximum for a time or a size. */
  goal: { atLeast: number } | { atMost: number };
}

export function percentile(values: number[], fraction: number): number {
  return values.toSorted((a, b) => a - b)[Math.max(Math.ceil(values.length * fraction) - 1, 0)] ?? Number.NaN;
}

export const median = (values: number[]): number => percentile(values, 0.5);

const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;

export async function milliseconds(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/**
 * Calls `work` for each index below `total`, `concurrency` calls at a time, and returns the calls completed per second.
 */
export async function rate(
  total: number,
  concurrency: number,
  work: (index: number) => Promise<unknown>,
): Promise<number> {
  let next = 0;
  const worker = async () => {
    while (next < total) await work(next++);
  };
  return (1000 * total) / (await milliseconds(() => Promise.all(Array.from({ length: concurrency }, worker))));
}

/**
 * Repeats a measurement until four rounds in a row fail to beat the best result by 3%. Keycloak's JIT compiler can take
 * minutes to warm up.
 */
export async function warmUpUntilStable(measure: () => Promise<number>): Promise<void> {
  for (let best = 0, roundsWithoutGain = 0; roundsWithoutGain < 4; ) {
    const value = await measure();
    console.error(`    ${value.toFixed(1)} (warming up)`);
    roundsWithoutGain = value > best * 1.03 ? 0 : roundsWithoutGain + 1;
    best = Math.max(best, value);
  }
}

/**
 * Runs each of the measurements being compared once per round, reversing their order after every round. Returns a
 * function that gives a measurement's mean, without the warm-up rounds.
 */
export async function alternate<Side extends string>(
  { rounds, warmUp = 1 }: { rounds: number; warmUp?: number },
  sides: Record<Side, () => Promise<number>>,
): Promise<(side: Side) => number> {
  const results = new Map<string, number[]>();
  const order = Object.entries<() => Promise<number>>(sides);
  for (let round = -warmUp; round < rounds; round++, order.reverse()) {
    for (const [side, measure] of order) {
      const value = await measure();
      console.error(`    ${side}: ${value.toFixed(1)}${round < 0 ? " (warming up)" : ""}`);
      if (round >= 0) results.set(side, [...(results.get(side) ?? []), value]);
    }
  }
  return (side) => mean(results.get(side) ?? []);
}
