/** One line of the result. */
export interface Row {
  work: string;
  unit: string;
  measured: number;
  baseline: number;
  baselineName: string;
  /** The ratio of measured to baseline that it should reach; or, for a time, stay within. */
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

/** Does the work for each index below `total`, so many at once, and returns how many it did a second. */
export async function rate(total: number, atOnce: number, work: (index: number) => Promise<unknown>): Promise<number> {
  let next = 0;
  const lane = async () => {
    while (next < total) await work(next++);
  };
  return (1000 * total) / (await milliseconds(() => Promise.all(Array.from({ length: atOnce }, lane))));
}

/** Measures again until four rounds running have not beaten the best by 3%. Keycloak's JIT can take minutes to finish. */
export async function untilLevel(measure: () => Promise<number>): Promise<void> {
  for (let best = 0, level = 0; level < 4; ) {
    const value = await measure();
    console.error(`    ${value.toFixed(1)} (warming up)`);
    level = value > best * 1.03 ? 0 : level + 1;
    best = Math.max(best, value);
  }
}

/** Runs the sides in turn, each round in the opposite order, and returns each one's mean after the warm-up rounds. */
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
