import { expect, it } from "vitest";
import { retryDelay } from "./retries.ts";

it("spreads eleven retries over three days, with jitter", () => {
  const hours = (random) =>
    Array.from({ length: 11 }, (_, index) => retryDelay(index + 1, () => random)).reduce((a, b) => a + b) / 3_600_000;
  expect([0, 0.5, 1].map((random) => Math.round(hours(random)))).toEqual([65, 73, 80]);
  expect(retryDelay(12)).toBeUndefined();
});
