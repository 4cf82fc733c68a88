import { expect } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { sql, stack } from "./stack.ts";

/**
 * Makes a request block on a concurrent transaction. It runs `first` in a transaction, sends the request, waits until
 * the request is blocked, and then runs `last` and commits. `first` and `last` are each `[sql, ...values]`. Returns the
 * request's response.
 */
export const raceWithTransaction = ({ first, last = ["SELECT"] }, request) =>
  withClient(stack.databaseUrl, async (client) => {
    const run = ([text, ...values]) => client.query(text, values);
    const [{ pid }] = (await run(["SELECT pg_backend_pid() AS pid"])).rows;
    await run(["BEGIN"]);
    await run(first);
    const response = request();
    await expect
      .poll(() => sql("SELECT FROM pg_stat_activity WHERE $1 = ANY (pg_blocking_pids(pid))", pid))
      .not.toEqual([]);
    await run(last);
    await run(["COMMIT"]);
    return response;
  });

/**
 * Holds the service's advisory locks with these names while `work` runs. `work` is given a function that counts the
 * database connections waiting for those locks.
 */
export const whileLocked = (names, work) =>
  withClient(stack.databaseUrl, async (client) => {
    await client.query("SELECT pg_advisory_lock(lock_key(name)) FROM unnest($1::text[]) AS name", [[names].flat()]);
    const waiting = "SELECT FROM pg_stat_activity WHERE $1 = ANY (pg_blocking_pids(pid))";
    return work(async () => (await sql(waiting, client.processID)).length);
  });
