import { expect, it } from "vitest";
import { endpointPauseFor, retryDelay } from "./retries.ts";

it("spreads eleven retries over three days, with jitter", () => {
  const hours = (random) =>
    Array.from({ length: 11 }, (_, index) => retryDelay(index + 1, () => random)).reduce((a, b) => a + b) / 3_600_000;
  expect([0, 0.5, 1].map((random) => Math.round(hours(random)))).toEqual([65, 73, 80]);
  expect(retryDelay(12)).toBeUndefined();
});

it.each([
  [500, undefined, 0],
  [429, undefined, 1],
  [504, "soon", 1],
  [503, "120", 120],
  [503, "999999999999999999999", 86_400],
  [503, "Wed, 01 Jan 2200 00:00:00 GMT", 86_400],
  [503, "Sat, 01 Jan 2000 00:00:00 GMT", 0],
  [503, "-5", 0],
])("after status %d with Retry-After %s, pauses the endpoint for %d seconds", (status, header, seconds) => {
  expect(endpointPauseFor(status, header)).toBe(seconds * 1000);
});
