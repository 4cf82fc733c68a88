import { expect, it } from "vitest";
import { advisoryLocks } from "../../sync-service/src/base/db/locks.ts";
import { createDatabase } from "../harness/service.ts";
import { sqlAt } from "../harness/stack.ts";

const COUNT_LOCKS = `SELECT count(DISTINCT pid)::int AS connections, count(*)::int AS locks FROM pg_locks
  WHERE locktype = 'advisory' AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

it("holds any number of nested locks on one connection", async () => {
  const url = await createDatabase();
  const [{ withLock }, sql] = [advisoryLocks(url), sqlAt(url)];
  const nest = (depth) => (depth === 0 ? sql(COUNT_LOCKS) : withLock(`level ${depth}`, () => nest(depth - 1)));
  expect(await nest(20)).toEqual([{ connections: 1, locks: 20 }]);
  expect(await sql(COUNT_LOCKS)).toEqual([{ connections: 0, locks: 0 }]);
});

it("serialises work under one lock name, within an instance and across two, even when the work throws", async () => {
  const url = await createDatabase();
  const [instances, sql] = [[advisoryLocks(url), advisoryLocks(url)], sqlAt(url)];
  let inside = 0;
  async function work() {
    inside++;
    const others = await Promise.all(instances.map(({ withLockIfFree }) => withLockIfFree("name", async () => "ran")));
    await sql("SELECT");
    throw { inside: inside--, others };
  }
  const runs = [...instances, ...instances].map(({ withLock }) => withLock("name", work).catch((seen) => seen));
  expect(await Promise.all(runs)).toEqual(Array(4).fill({ inside: 1, others: [undefined, undefined] }));
  expect(await instances[0].withLockIfFree("name", async () => "ran")).toBe("ran");
});
