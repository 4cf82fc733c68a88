import { expect, it } from "vitest";
import { expectMirrored, listUsers, mirrored } from "../harness/api.ts";
import { listen, openChannel } from "../harness/broker.ts";
import { createSyncedRealm } from "../harness/keycloak.ts";
import { mirrorOf } from "../harness/service.ts";
import { untilReady } from "../harness/stack.ts";

it("backfills the users who existed before the service first started, over more than one page", async () => {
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

it("backfills again when the service finds that its queue is missing", async () => {
  const realm = await createSyncedRealm();
  const mirror = await mirrorOf(realm);
  await mirror.serve();
  const deletedUser = await realm.createUser();
  await expectMirrored(deletedUser.id, {}, mirror.api);
  await mirror.service.stop({ kill: false });
  const channel = await openChannel();
  await channel.deleteQueue(`cloaksync.${realm.realm}`);

  // Bind another queue, so that Keycloak counts the events as delivered although they never reach the service. With no
  // queue at all, it would keep them and publish them again.
  const taken = await listen([`#.${realm.realm}.#`]);
  const createdUser = await realm.createUser();
  await realm.delete(`/users/${deletedUser.id}`);
  await expect.poll(() => taken.some(({ key }) => key.endsWith("USER.DELETE"))).toBe(true);

  await mirror.service.start(mirror.settings);
  await untilReady(mirror.url);
  expect(await mirrored(createdUser.id, mirror.api)).toMatchObject({ status: "ACTIVE" });
  expect(await mirrored(deletedUser.id, mirror.api)).toMatchObject({ status: "DELETED" });

  await channel.deleteQueue(`cloaksync.${realm.realm}`);
  await expectMirrored((await realm.createUser()).id, {}, mirror.api);
});
