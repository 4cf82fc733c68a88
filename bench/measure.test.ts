import { expect, it, vi } from "vitest";
import { alternate, percentile, untilLevel } from "./measure.ts";

it("takes a percentile by rank", () => {
  const values = Array.from({ length: 200 }, (_, index) => 200 - index);
  expect([percentile(values, 0.5), percentile(values, 0.99)]).toEqual([100, 198]);
});

it("alternates the sides and leaves the warm-up out", async () => {
  vi.spyOn(console, "error").mockReturnValue();
  let turn = 0;
  const result = await alternate({ rounds: 1 }, { a: async () => ++turn, b: async () => ++turn });
  expect([result("a"), result("b")]).toEqual([4, 3]);
});

it("warms up past a pause, until the rate has stopped rising", async () => {
  vi.spyOn(console, "error").mockReturnValue();
  const rates = [100, 99, 101, 150, 149, 152, 120, 153, 999];
  await untilLevel(async () => rates.shift());
  expect(rates).toEqual([999]);
});
