import { expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { connectDatabase } from "../../sync-service/src/base/db/client.ts";
import { enqueue, handle } from "../../sync-service/src/base/jobs/job.ts";
import { LOWEST_PRIORITY } from "../../sync-service/src/base/jobs/priority.ts";
import { runJobs } from "../../sync-service/src/base/jobs/worker.ts";
import { currentWorkload, runAs } from "../../sync-service/src/base/runtime/workload.ts";
import { createDatabase } from "../harness/service.ts";

it("keeps a replaced revocation job in its lane (worker set), and runs a job that version 2 queued without a lane", async () => {
  const databaseUrl = await createDatabase();
  const [db, stop, ranAsRevocation] = [connectDatabase(databaseUrl), new AbortController(), {}];
  const push = { name: "push", payload: z.string(), lanes: ["general", "revocations"] };
  await enqueue(db, push, "suspended", { key: "one", lane: "revocations" });
  await enqueue(db, push, "suspended and renamed", { key: "one", lane: "general" });
  await enqueue(db, push, "renamed", { key: "two", lane: "general" });
  await db.$executeRaw`SELECT add_job('push', '"released"')`;

  const record = async (name) => Object.assign(ranAsRevocation, { [name]: currentWorkload().isRevocation === true });
  const running = runJobs({ db, databaseUrl, handlers: [handle(push, record)], log: { warn() {} }, stop: stop.signal });
  onTestFinished(async () => {
    stop.abort();
    await running;
    await db.$disconnect();
  });
  await expect
    .poll(() => ranAsRevocation)
    .toEqual({ "suspended and renamed": true, renamed: false, released: expect.any(Boolean) });
});

it("gives a replaced job the better of the two priorities, so that a retry does not move it back", async () => {
  const db = connectDatabase(await createDatabase());
  onTestFinished(() => db.$disconnect());
  const job = { name: "fairness", payload: z.string() };
  const inBulk = (key) => runAs({ tenantId: "busy" }, () => enqueue(db, job, key, { key }));
  await enqueue(db, job, "by staff", { key: "by staff" });
  for (const key of ["first", "second", "by staff"]) await inBulk(key);
  await enqueue(db, job, "second", { key: "second", priority: LOWEST_PRIORITY });
  expect(await db.$queryRaw`SELECT priority FROM jobs ORDER BY key`).toEqual(
    [0, 0, 1].map((priority) => ({ priority })),
  );
});
