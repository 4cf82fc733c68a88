import { HOUR, MINUTE, SECOND } from "../runtime/time.ts";

const DELAYS = [
  5 * SECOND,
  30 * SECOND,
  2 * MINUTE,
  10 * MINUTE,
  30 * MINUTE,
  2 * HOUR,
  4 * HOUR,
  8 * HOUR,
  12 * HOUR,
  22 * HOUR,
  24 * HOUR,
];

/** The wait after so many failures, a tenth more or less. Undefined when the three days are over. */
export function retryDelay(failures: number, random: () => number = Math.random): number | undefined {
  const delay = DELAYS[failures - 1];
  return delay && Math.round(delay * (0.9 + 0.2 * random()));
}
