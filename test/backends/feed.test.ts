import { expect, it, onTestFinished } from "vitest";
import { nextVersion, withLockedUsers } from "../../sync-service/src/accounts/pending-changes/change-user.ts";
import { connectDatabase } from "../../sync-service/src/base/db/client.ts";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { emit } from "../../sync-service/src/mirror/events/emit.ts";
import { api, apiAs, backend, expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { listen } from "../harness/broker.ts";
import { admin, createSyncedRealm } from "../harness/keycloak.ts";
import { refusal, runJob } from "../harness/people.ts";
import { seededRandom } from "../harness/random-changes.ts";
import { mirrorOf } from "../harness/service.ts";
import { sql, stack, startSpare, untilReady } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const now = async () => (await api.get("/events?cursor=now")).body.nextCursor;

it(
  "gives a reader who restarts at random every event once and in order, with eight writers and two services",
  ALONE,
  async () => {
    await startSpare("second-service");
    await untilReady(stack.spares.serviceUrl);
    const db = connectDatabase(stack.databaseUrl);
    onTestFinished(() => db.$disconnect());
    const users = await Promise.all(
      Array.from({ length: 12 }, async () => expectMirrored((await admin.createUser()).id)),
    );
    const services = [api, apiAs(() => backend.token(), { url: stack.spares.serviceUrl })];
    const [committed, seen, random] = [[], [], seededRandom("reader")];
    let [cursor, writing] = [await now(), true];

    const writers = Array.from({ length: 8 }, async (_, writer) => {
      const writerRandom = seededRandom(`writer ${writer}`);
      for (let step = 0; step < 30; step++) {
        const [user, mark, held, fails] = [
          users[writerRandom.below(12)],
          `${writer}-${step}`,
          writerRandom.below(6) === 0,
          writerRandom.below(10) === 0,
        ];
        const write = withLockedUsers(db, [user], async (tx) => {
          await tx.user.update({ where: { id: user.id }, data: nextVersion() });
          await emit(tx, { type: "auth.profile.updated.v1", userId: user.id, data: { fields: [mark] } });
          if (held) await sleep(400);
          if (fails) throw new Error("Rolled back");
        });
        if (fails) await expect(write).rejects.toThrow("Rolled back");
        else await write.then(() => committed.push(mark));
      }
    });
    const written = Promise.all(writers).finally(() => {
      writing = false;
    });
    for (let more = true; more; ) {
      const wasWriting = writing;
      const { body } = await services[random.below(2)].get(
        `/events?cursor=${cursor}&types=auth.profile.*&limit=${1 + random.below(20)}&wait=0.3`,
      );
      // Simulate a reader that restarts: it drops the rest of the page and resumes from the last event that it handled.
      const handled = random.below(3) === 0 ? body.data.slice(0, random.below(body.data.length + 1)) : body.data;
      seen.push(...handled);
      cursor = handled === body.data ? body.nextCursor : (handled.at(-1)?.id ?? cursor);
      more = wasWriting || body.data.length > 0;
    }
    await written;

    expect(seen.map(({ data }) => data.fields[0]).sort()).toEqual(committed.sort());
    for (const { id, version } of users) {
      const versions = seen.filter(({ subject }) => subject === id).map((event) => event.version);
      expect(versions).toEqual(versions.map((_, index) => version + index + 1));
    }
    const batches = await sql(
      "SELECT id::int FROM event_batches WHERE last_position = ANY ($1) ORDER BY last_position",
      seen.map(({ id }) => id),
    );
    expect(batches, "some must have committed out of order").not.toEqual(batches.toSorted((a, b) => a.id - b.id));
  },
);

it("returns a CloudEvent to a long-polling reader, and publishes the same event over AMQP", ALONE, async () => {
  const messages = await listen(["auth.user.created.*"], "cloaksync.events");
  const waiting = api.get(`/events?cursor=${await now()}&types=auth.user.created.v1&wait=20`);
  const user = await expectMirrored((await admin.createUser()).id);
  const [event] = (await waiting).body.data;
  expect(event).toMatchObject({
    specversion: "1.0",
    type: "auth.user.created.v1",
    subject: user.id,
    version: 1,
    data: { keycloakId: user.keycloakId },
  });
  await expect
    .poll(() => messages.find(({ body }) => body.id === event.id))
    .toMatchObject({ key: event.type, body: event, properties: { deliveryMode: 2 } });
});

it("returns an empty page with a cursor when a filter matches nothing in a long range of events", async () => {
  const realm = await createSyncedRealm();
  const mirror = await mirrorOf(realm);
  await mirror.sql("INSERT INTO event_batches (size) VALUES (1100000); UPDATE feed_state SET published = 1100000");
  await mirror.serve();
  const group = await realm.createGroup();
  await untilCaughtUp(realm, mirror.api);
  const read = async (cursor) => (await mirror.api.get(`/events?cursor=${cursor}&types=auth.group.*`)).body;
  expect(await read(0)).toEqual({ data: [], nextCursor: "1000000" });
  expect((await read(1_000_000)).data).toMatchObject([{ data: { groupId: group.id } }]);
});

it(
  "after a restore and a reset, refuses earlier cursors, repeats no id, and still publishes what was waiting",
  ALONE,
  async () => {
    const [realm, messages] = [await createSyncedRealm(), await listen(["auth.group.created.*"], "cloaksync.events")];
    const mirror = await mirrorOf(realm);
    const reset = async () => expect(await mirror.cloaksync(["feed", "reset"])).toMatchObject({ code: 0 });
    const cursorNow = async () => Number((await mirror.api.get("/events?cursor=now")).body.nextCursor);
    await mirror.serve();
    const [early, backedUp] = [await realm.createGroup(), await untilCaughtUp(realm, mirror.api).then(cursorNow)];
    await reset();
    await untilCaughtUp(realm, mirror.api);
    const lost = await cursorNow();

    await mirror.service.stop({ kill: false });
    await mirror.sql(`
    DELETE FROM events USING event_batches b WHERE b.id = batch_id AND last_position > ${backedUp};
    DELETE FROM event_batches WHERE last_position > ${backedUp};
    UPDATE feed_state SET head = ${backedUp}, expired = 0, published = 0`);
    await reset();
    await mirror.serve();

    for (const cursor of [backedUp, lost])
      expect(await mirror.api.get(`/events?cursor=${cursor}`)).toMatchObject(refusal(410, "CURSOR_EXPIRED"));
    const [cursor, late] = [await cursorNow(), await realm.createGroup()];
    const [event] = (await mirror.api.get(`/events?cursor=${cursor}&types=auth.group.*&wait=20`)).body.data;
    expect(event.data.groupId).toBe(late.id);
    expect(Number(event.id)).toBeGreaterThan(lost);
    await expect
      .poll(() => messages.map(({ body }) => body.data.groupId).slice(-3))
      .toEqual([early.id, early.id, late.id]);
  },
);

it("refuses a cursor that is too old or from the future, and a type that does not exist", ALONE, async () => {
  const [first] = (await api.get("/events?limit=1")).body.data;
  await sql(
    "UPDATE event_batches SET at = now() - interval '91 days' WHERE last_position = (SELECT min(last_position) FROM event_batches)",
  );
  const [{ id: webhookId }] = await sql(
    "INSERT INTO webhooks (id, url, enabled, position, sealed_secret) VALUES (gen_random_uuid(), '', false, 0, '') RETURNING id",
  );
  onTestFinished(() => sql("DELETE FROM webhooks WHERE id = $1", webhookId));
  const [expired, kept] = [first.id, await now()];
  for (const position of [expired, kept])
    await sql(
      "INSERT INTO webhook_deliveries (id, webhook_id, position, type) VALUES (gen_random_uuid(), $1, $2, '')",
      webhookId,
      position,
    );
  for (const job of ["expire-events", "expire-deliveries"]) await runJob(job);
  expect(await sql("SELECT position FROM webhook_deliveries WHERE webhook_id = $1", webhookId)).toEqual([
    { position: kept },
  ]);
  expect(await api.get(`/events?cursor=${first.id - 1}`)).toMatchObject(refusal(410, "CURSOR_EXPIRED"));
  expect(Number((await api.get("/events?limit=1")).body.data[0].id)).toBeGreaterThan(Number(first.id));
  for (const query of ["cursor=99999999999", "cursor=x", "types=auth.usr.*"])
    expect((await api.get(`/events?${query}`)).status).toBe(400);
});

it("tells a reader that is long-polling when events expire before it has read them", ALONE, async () => {
  const [{ expired }] = await sql("SELECT expired FROM feed_state");
  onTestFinished(() => sql("UPDATE feed_state SET expired = $1", expired));
  const waiting = api.get(`/events?cursor=${await now()}&types=auth.user.merged.v1&wait=10`);
  await untilCaughtUp();
  await sql("UPDATE feed_state SET expired = head + 100");
  await untilCaughtUp();
  expect(await waiting).toMatchObject(refusal(410, "CURSOR_EXPIRED"));
});
