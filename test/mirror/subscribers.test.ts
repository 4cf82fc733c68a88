import { expect, it } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { expectMirrored } from "../harness/api.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";
import { createPerson } from "../harness/sign-in.ts";
import { refuseWrites, unique } from "../harness/stack.ts";

const auditedAs = (mirror, action) => async () =>
  (
    await mirror.sql(
      "SELECT keycloak_id FROM audit_records a JOIN users u ON u.id = user_id WHERE action = $1 ORDER BY a.id",
      action,
    )
  ).map((row) => row.keycloak_id);

it("keeps mirroring users and sessions while auditing hangs, and loses no audit record in a crash", async () => {
  const { realm, mirror, visit } = await servePlainRealm();
  const [people, typedUsername] = [[], unique("typed-as-a-username")];
  await withClient(mirror.settings.DATABASE_URL, async (client) => {
    await client.query("BEGIN; LOCK audit_records");
    // Waiting for each user puts their event in a separate batch, and each batch gets its own audit job. Ten users thus
    // make more blocked audit jobs than there are job workers.
    while (people.length < 10) {
      people.push(await createPerson({}, realm));
      await expectMirrored(people.at(-1).id, {}, mirror.api);
    }
    await (await visit()).enterPassword({ email: typedUsername, password: "wrong" });
    await (await visit()).enterPassword(people[0]);
    await expect.poll(() => mirror.sql("SELECT FROM sessions")).toHaveLength(1);
    const queuedPayloads = () => mirror.sql("SELECT payload FROM _private_jobs").then(JSON.stringify);
    await expect.poll(queuedPayloads).toContain("LOGIN_ERROR");
    expect(await queuedPayloads()).not.toContain(typedUsername);
    await mirror.service.stop();
  });
  await mirror.serve();
  await expect.poll(auditedAs(mirror, "keycloak.user.create")).toEqual(people.map(({ id }) => id));
  expect(await mirror.sql("TABLE parked_messages")).toEqual([]);
});

it("delays only the event that a subscriber fails on, and handles it once the error is gone", async () => {
  const { realm, mirror } = await servePlainRealm();
  const [first, bad, last] = [await realm.createUser(), await realm.createUser(), await realm.createUser()];
  const { id } = await expectMirrored(bad.id, {}, mirror.api);
  await mirror.service.stop({ kill: false });
  const allow = await refuseWrites(
    mirror.sql,
    "audit_records",
    `user_id = '${id}' AND action = 'keycloak.user.update'`,
  );
  for (const user of [first, bad, last]) await realm.updateUser(user.id, { lastName: "Renamed" });
  await mirror.serve();

  await expectMirrored(bad.id, { lastName: "Renamed" }, mirror.api);
  await expect.poll(auditedAs(mirror, "keycloak.user.update")).toEqual([first.id, last.id]);
  await expect
    .poll(() => mirror.sql("SELECT task_identifier AS name FROM jobs WHERE last_error IS NOT NULL"))
    .toEqual([{ name: "follow-history" }]);
  expect(await mirror.sql("TABLE parked_messages")).toEqual([]);
  await allow();
  await expect.poll(auditedAs(mirror, "keycloak.user.update")).toEqual([first.id, bad.id, last.id]);
});

it("mirrors a change to a user while the audit record of their sign-in is blocked", async () => {
  const { realm, mirror, visit } = await servePlainRealm();
  const person = await createPerson({}, realm);
  await expect.poll(auditedAs(mirror, "keycloak.user.create")).toEqual([person.id]);
  await withClient(mirror.settings.DATABASE_URL, async (client) => {
    await client.query("BEGIN; LOCK audit_records");
    await (await visit()).enterPassword(person);
    await expect
      .poll(() => mirror.sql("SELECT FROM jobs WHERE task_identifier = 'follow-history' AND attempts > 0"))
      .not.toEqual([]);
    await realm.updateUser(person.id, { enabled: false });
    await expectMirrored(person.id, { enabled: false }, mirror.api);
  });
  await expect.poll(auditedAs(mirror, "sign_in.succeeded")).toEqual([person.id]);
});

it("ends one user's session even if another user's session in the same batch cannot be stored", async () => {
  const { realm, mirror, visit } = await servePlainRealm();
  const [leaving, bad] = [await createPerson({}, realm), await createPerson({}, realm)];
  const { id } = await expectMirrored(bad.id, {}, mirror.api);
  await (await visit()).enterPassword(leaving);
  const live = () => mirror.sql("SELECT user_id FROM sessions WHERE revoked_at IS NULL");
  await expect.poll(live).toHaveLength(1);
  await mirror.service.stop({ kill: false });
  const allow = await refuseWrites(mirror.sql, "sessions", `user_id = '${id}'`);
  await (await visit()).enterPassword(bad);
  await realm.post(`/users/${leaving.id}/logout`);
  await mirror.serve();

  await expect.poll(live).toEqual([]);
  await allow();
  await expect.poll(live).toEqual([{ user_id: id }]);
});
