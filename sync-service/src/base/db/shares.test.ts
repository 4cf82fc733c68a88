import { expect, it, onTestFinished, vi } from "vitest";
import { Shares } from "./shares.ts";

it.each([
  ["until it is over", 100, 100],
  ["for a quarter of a second at most", 60_000, 250],
])("has a tenant's bulk work give way to a revocation %s", async (_, lasts, pause) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const [shares, bulk] = [new Shares(16), vi.fn()];
  shares.withHeadStart(() => new Promise((resolve) => setTimeout(resolve, lasts)));
  shares.forTenant("busy", bulk);
  await vi.advanceTimersByTimeAsync(pause - 1);
  expect(bulk).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect(bulk).toHaveBeenCalled();
});
