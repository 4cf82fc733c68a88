// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { expect, it } from "vitest";
import { expectMirrored, mirrored, untilCaughtUp } from "../harness/api.ts";
import { listen, publish } from "../harness/broker.ts";
import { admin } from "../harness/keycloak.ts";
import { cloaksync } from "../harness/service.ts";
import { refuseWrites, sql, stack, unique } from "../harness/stack.ts";

const KEY = "KK.EVENT.ADMIN.cloaksync.SUCCESS.USER.UPDATE";
const parked = async () => JSON.parse((await cloaksync(["parked", "list", "--json"])).stdout);

it("changes nothing for repeated, reordered and late messages", async () => {
  const messages = await listen(["#"]);
  const [updated, deleted] = [await admin.createUser(), await admin.createUser()];
  await expectMirrored(deleted.id);
  for (const firstName of ["One", "Two"]) await admin.updateUser(updated.id, { firstName });
  await admin.delete(`/users/${deleted.id}`);
  const before = [
    await expectMirrored(updated.id, { firstName: "Two" }),
    await expectMirrored(deleted.id, { status: "DELETED" }),
  ];
  // Jobs from an earlier test may still be causing events, so consider only the messages about these two users.
  const relevantMessages = () => messages.filter(({ text }) => text.includes(updated.id) || text.includes(deleted.id));
  await expect.poll(relevantMessages).toHaveLength(5);

  const bodies = relevantMessages().map(({ body }) => body);
  const forgedDeletion = { ...bodies.at(-1), resourcePath: `users/${updated.id}` };
  await publish(KEY, ...bodies.toReversed(), forgedDeletion, ...bodies.slice(0, 3));
  await untilCaughtUp();
  expect([await mirrored(updated.id), await mirrored(deleted.id)]).toEqual(before);
});

it("ignores another realm's message that has the same routing key", async () => {
  const { id } = await admin.createUser();
  await expectMirrored(id);
  await sql("UPDATE users SET first_name = 'Stale' WHERE keycloak_id = $1", id);
  const message = { operationType: "UPDATE", resourcePath: `users/${id}` };

  await publish(KEY, { ...message, realmId: "another" });
  await untilCaughtUp();
  expect((await mirrored(id)).firstName).toBe("Stale");
  await publish(KEY, { ...message, realmId: (await admin.get("")).id });
  await expectMirrored(id, { firstName: null });
});

it("parks (dead-letters) unreadable messages with a reason, until an operator drops them", async () => {
  await publish(KEY, Buffer.from("\x1b[2J not JSON \0"), Buffer.alloc(2_000_000, "["), { hello: "world" });
  await untilCaughtUp();
  const reasons = [/not JSON/, /too large: 2000000 bytes/, /not a Keycloak event/];
  const listed = await parked();
  expect(listed).toMatchObject(reasons.map((reason) => ({ routingKey: KEY, reason: expect.stringMatching(reason) })));
  expect(await (await fetch(`${stack.service.url}/metrics`)).text()).toContain("\ncloaksync_parked_messages 3\n");

  expect(await cloaksync(["parked", "retry", listed[0].id])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("stays parked"),
  });
  expect((await cloaksync(["parked", "drop"])).code).toBe(2);
  expect((await cloaksync(["parked", "drop", "--all"])).stdout).toBe("Dropped 3 messages.\n");
  expect(await sql("SELECT FROM parked_messages")).toEqual([]);
});

it("parks a message that always fails without blocking other users, and applies it on retry", async () => {
  const [bad, good] = [unique("bad"), unique("good")];
  const allow = await refuseWrites(sql, "users", `username = '${bad}'`);
  await admin.post("/partialImport", {
    users: [
      { id: bad, username: bad },
      { id: good, username: good },
    ],
  });
  await expectMirrored(good);
  await untilCaughtUp();
  expect(await mirrored(bad)).toBeUndefined();
  expect((await parked())[0].reason).toContain("violates check constraint");

  await allow();
  expect((await cloaksync(["parked", "retry", "--all"])).code).toBe(0);
  expect(await mirrored(bad)).toMatchObject({ username: bad });
  expect(await sql("SELECT FROM parked_messages")).toEqual([]);
});
