import { expect, it } from "vitest";
import { expectMirrored, listUsers, mirrored } from "../harness/api.ts";
import { listen, openChannel } from "../harness/broker.ts";
import { createSyncedRealm } from "../harness/keycloak.ts";
import { mirrorOf } from "../harness/service.ts";
import { untilReady } from "../harness/stack.ts";

it("has the users who existed before its first start, over more than one page", async () => {
  const realm = await createSyncedRealm({ eventsListeners: [] });
  const [role, group] = [await realm.createRole(), await realm.createGroup()];
  await realm.insertUsers("early", 1010);
  const { id } = await realm.createUser({ groups: [group.path] });
  await realm.post(`/groups/${group.id}/role-mappings/realm`, [role]);
  await realm.put("/events/config", { eventsListeners: ["cloaksync"] });

  const mirror = await mirrorOf(realm);
  await mirror.serve();

  const found = await listUsers({ q: "early" }, mirror.api);
  expect(new Set(found.map((user) => user.username)).size).toBe(1010);
  expect(await mirrored(id, mirror.api)).toMatchObject({
    groups: [group.path],
    realmRoles: expect.arrayContaining([role.name]),
  });
});

it("backfills again when it finds its queue missing", async () => {
  const realm = await createSyncedRealm();
  const mirror = await mirrorOf(realm);
  await mirror.serve();
  const leaver = await realm.createUser();
  await expectMirrored(leaver.id, {}, mirror.api);
  await mirror.service.stop({ kill: false });
  const channel = await openChannel();
  await channel.deleteQueue(`cloaksync.${realm.realm}`);

  // Another consumer takes the events, so the outbox does not keep them.
  const taken = await listen([`#.${realm.realm}.#`]);
  const joiner = await realm.createUser();
  await realm.delete(`/users/${leaver.id}`);
  await expect.poll(() => taken.some(({ key }) => key.endsWith("USER.DELETE"))).toBe(true);

  await mirror.service.start(mirror.settings);
  await untilReady(mirror.url);
  expect(await mirrored(joiner.id, mirror.api)).toMatchObject({ status: "ACTIVE" });
  expect(await mirrored(leaver.id, mirror.api)).toMatchObject({ status: "DELETED" });

  await channel.deleteQueue(`cloaksync.${realm.realm}`);
  await expectMirrored((await realm.createUser()).id, {}, mirror.api);
});
