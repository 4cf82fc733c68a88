// These tests deliberately run in parallel with the others, because a busy tenant must not disturb anyone else.

import { expect, it } from "vitest";
import { whileLocked } from "../harness/locks.ts";
import { newcomer, refusal, staff } from "../harness/people.ts";
import { person, scimError, withDirectory } from "../harness/scim.ts";
import { times, unique } from "../harness/stack.ts";

const reason = "A test of the bulkheads";

it("serves other tenants while one tenant's SCIM requests pile up, and rejects those with 429", async () => {
  const [busy, other] = [await withDirectory(), await withDirectory()];
  const creates = await whileLocked([`directory:${busy.directory.id}`], async (countWaiting) => {
    const creates = times(24, (index) => busy.scim.post("/Users", person(`person${index}@${busy.domain}`)));
    await expect.poll(countWaiting).toBeGreaterThanOrEqual(2);
    expect((await other.owner.get("/auth/verify")).status).toBe(200);
    await other.hire(`erin@${other.domain}`);
    expect(await Promise.race(creates)).toMatchObject({ ...scimError(429), headers: { "retry-after": "5" } });
    expect(await countWaiting()).toBe(2);
    return creates;
  });
  expect((await Promise.all(creates)).map(({ status }) => status)).toContain(201);
});

it("suspends a user while one tenant's admin has many changes waiting", async () => {
  const [{ owner, portal, directory }, operator, leaver] = [
    await withDirectory(),
    await staff("admin"),
    await newcomer(),
  ];
  const edits = await whileLocked(`directory:${directory.id}`, async (countWaiting) => {
    const edits = times(24, () => owner.patch(portal, { name: unique() }));
    await expect.poll(countWaiting).toBeGreaterThanOrEqual(3);
    expect(await Promise.race(edits)).toMatchObject(refusal(429, "RATE_LIMITED"));
    expect((await operator.post(`/users/${leaver.id}/suspend`, { reason })).status).toBe(200);
    return edits;
  });
  await Promise.all(edits);
});
