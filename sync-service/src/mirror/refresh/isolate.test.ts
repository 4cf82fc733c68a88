import fc from "fast-check";
import { expect, it } from "vitest";
import { isolateFailures } from "./isolate.ts";

const outage = new Error("outage");
const retryPolicy = {
  signal: new AbortController().signal,
  retryDelay: 0,
  waitOutOutage: async (error) => error === outage,
};

it("processes every good item and reports only the bad items, even with outages in between", async () => {
  const property = fc.asyncProperty(
    fc.array(fc.boolean(), { maxLength: 12 }),
    fc.array(fc.boolean()),
    async (flags, outages) => {
      const items = flags.map((bad) => ({ bad, done: false }));
      const work = async (batch) => {
        if (outages.pop()) throw outage;
        if (batch.some((item) => item.bad)) throw new Error("bad");
        for (const item of batch) item.done = true;
      };
      const failed = await isolateFailures(items, work, retryPolicy);
      expect(items.map((item) => failed.has(item))).toEqual(flags);
      expect(items.map((item) => !item.done)).toEqual(flags);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 30 });
});
