import { DAY, HOUR, MINUTE, SECOND } from "../../base/runtime/time.ts";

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

/** How long an endpoint that has failed wants to be left alone, a day at most. Retry-After is in seconds, or a date. */
export function respiteFor(status: number, retryAfter = ""): number {
  const asked = /^\d+$/.test(retryAfter) ? Number(retryAfter) * SECOND : Date.parse(retryAfter) - Date.now();
  if (asked > 0) return Math.min(asked, DAY);
  return [429, 502, 504].includes(status) ? SECOND : 0;
}
