import { expect, it, vi } from "vitest";
import { alternate, percentile, warmUpUntilStable } from "./measure.ts";

it("computes a percentile by the nearest-rank method", () => {
  const values = Array.from({ length: 200 }, (_, index) => 200 - index);
  expect([percentile(values, 0.5), percentile(values, 0.99)]).toEqual([100, 198]);
});

it("reverses the order of the measurements in each round, and discards the warm-up round", async () => {
  vi.spyOn(console, "error").mockReturnValue();
  let turn = 0;
  const result = await alternate({ rounds: 1 }, { a: async () => ++turn, b: async () => ++turn });
  expect([result("a"), result("b")]).toEqual([4, 3]);
});

it("keeps warming up through a short plateau, until the rate has stopped rising", async () => {
  vi.spyOn(console, "error").mockReturnValue();
  const rates = [100, 99, 101, 150, 149, 152, 120, 153, 999];
  await warmUpUntilStable(async () => rates.shift());
  expect(rates).toEqual([999]);
});
