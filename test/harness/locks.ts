import { expect } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { sql, stack } from "./stack.ts";

/**
 * Makes a request meet a transaction: runs `first`, sends the request, and commits once the request waits for it,
 * after running `last`. Both are a statement with its values. Returns the answer.
 */
export const meetingTransaction = ({ first, last = ["SELECT"] }, request) =>
  withClient(stack.databaseUrl, async (client) => {
    const run = ([text, ...values]) => client.query(text, values);
    const [{ pid }] = (await run(["SELECT pg_backend_pid() AS pid"])).rows;
    await run(["BEGIN"]);
    await run(first);
    const answer = request();
    await expect
      .poll(() => sql("SELECT FROM pg_stat_activity WHERE $1 = ANY (pg_blocking_pids(pid))", pid))
      .not.toEqual([]);
    await run(last);
    await run(["COMMIT"]);
    return answer;
  });

/** Holds one or several of the service's locks during the work, which is given a count of the sessions that wait for them. */
export const whileLocked = (names, work) =>
  withClient(stack.databaseUrl, async (client) => {
    await client.query("SELECT pg_advisory_lock(lock_key(name)) FROM unnest($1::text[]) AS name", [[names].flat()]);
    const waiting = "SELECT FROM pg_stat_activity WHERE $1 = ANY (pg_blocking_pids(pid))";
    return work(async () => (await sql(waiting, client.processID)).length);
  });
