import { expect, it, onTestFinished, vi } from "vitest";
import { PoolShares } from "./shares.ts";

it.each([
  ["until the revocation finishes", 100, 100],
  ["for a quarter of a second at most", 60_000, 250],
])("pauses a tenant's bulk work for a revocation %s", async (_, duration, pause) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const [shares, bulk] = [new PoolShares(16), vi.fn()];
  shares.withBulkWorkPaused(() => new Promise((resolve) => setTimeout(resolve, duration)));
  shares.forTenant("busy", bulk);
  await vi.advanceTimersByTimeAsync(pause - 1);
  expect(bulk).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect(bulk).toHaveBeenCalled();
});

it("refuses a tenant's work that has waited ten seconds for its share, and never runs it", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const [shares, rejectedWork] = [new PoolShares(16), vi.fn()];
  const slow = () => new Promise((resolve) => setTimeout(resolve, 15_000));
  const outcomes = Promise.allSettled([slow, slow, rejectedWork].map((work) => shares.forTenant("busy", work)));
  expect(await shares.forTenant("other", async () => "served")).toBe("served");
  await vi.advanceTimersByTimeAsync(15_000);
  expect(await outcomes).toMatchObject([
    { status: "fulfilled" },
    { status: "fulfilled" },
    { reason: { share: "tenant" } },
  ]);
  expect(await shares.forTenant("busy", async () => "served")).toBe("served");
  expect(rejectedWork).not.toHaveBeenCalled();
});
