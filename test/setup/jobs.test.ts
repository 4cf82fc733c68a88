import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, onTestFinished } from "vitest";
import { connectDatabase } from "../../sync-service/src/base/db/client.ts";
import { runJobs } from "../../sync-service/src/base/jobs/worker.ts";
import { createDatabase } from "../harness/service.ts";
import { sqlAt } from "../harness/stack.ts";

it("keeps running jobs after it failed to record the completion of several", async () => {
  const databaseUrl = await createDatabase();
  const [db, sql, stop, ran] = [connectDatabase(databaseUrl), sqlAt(databaseUrl), new AbortController(), []];
  await sql(`
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'Refused'; END $$;
    CREATE TRIGGER refuse BEFORE DELETE ON _private_jobs FOR EACH ROW EXECUTE FUNCTION refuse();
    SELECT add_job('wait', to_json(ms)) FROM unnest('{500, 700, 900, 1100, 1300}'::int[]) AS ms`);
  const handlers = [{ name: "wait", run: (ms) => sleep(ms).then(() => ran.push(ms)) }];
  const running = runJobs({ db, databaseUrl, handlers, log: { warn() {} }, stop: stop.signal });
  onTestFinished(async () => {
    stop.abort();
    await running;
    await db.$disconnect();
  });

  await expect.poll(() => ran).toHaveLength(5);
  await sleep(200);
  await sql("DROP TRIGGER refuse ON _private_jobs; SELECT add_job('wait', '1')");
  await expect.poll(() => ran).toContain(1);
});
