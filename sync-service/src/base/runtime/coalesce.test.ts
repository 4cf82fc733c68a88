import { expect, it } from "vitest";
import { coalesce } from "./coalesce.ts";

function controlled() {
  const runs = [];
  const call = coalesce(() => new Promise((resolve, reject) => runs.push({ resolve, reject })));
  return { runs, call, untilStarted: (count) => expect.poll(() => runs.length, { interval: 1 }).toBe(count) };
}

it("shares one run among concurrent calls, and starts another for a later call even while the first hangs", async () => {
  const { runs, call, untilStarted } = controlled();
  const together = [call(), call()];
  await untilStarted(1);
  const later = call();
  await untilStarted(2);
  runs[1].resolve("second");
  expect(await later).toBe("second");
  runs[0].resolve("first");
  expect(await Promise.all(together)).toEqual(["first", "first"]);
});

it("fails only the calls of the run that failed", async () => {
  const { runs, call, untilStarted } = controlled();
  const failed = call();
  await untilStarted(1);
  const later = call();
  runs[0].reject(new Error("down"));
  await expect(failed).rejects.toThrow("down");
  await untilStarted(2);
  runs[1].resolve("up");
  expect(await later).toBe("up");
});
