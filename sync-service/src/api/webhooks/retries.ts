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

/**
 * Returns the delay before the next attempt, with 10% jitter either way. Returns undefined once all the retries, which
 * span about three days, are used up.
 */
export function retryDelay(failures: number, random: () => number = Math.random): number | undefined {
  const delay = DELAYS[failures - 1];
  return delay && Math.round(delay * (0.9 + 0.2 * random()));
}

/**
 * Returns how many milliseconds to pause requests to an endpoint after an error response, one day at most. The
 * Retry-After header can be a number of seconds or a date.
 */
export function endpointPauseFor(status: number, retryAfter = ""): number {
  const requested = /^\d+$/.test(retryAfter) ? Number(retryAfter) * SECOND : Date.parse(retryAfter) - Date.now();
  if (requested > 0) return Math.min(requested, DAY);
  return [429, 502, 504].includes(status) ? SECOND : 0;
}
