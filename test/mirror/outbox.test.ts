// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { beforeAll, expect, it, onTestFinished } from "vitest";
import { backend, listUsers, untilCaughtUp } from "../harness/api.ts";
import { listen } from "../harness/broker.ts";
import { admin, createRealm, realms } from "../harness/keycloak.ts";
import { createPerson, requestToken, signIn } from "../harness/sign-in.ts";
import { eventually, keycloakSql, refuseWrites, stack, unique } from "../harness/stack.ts";

const PACKAGE = "com.github.aznamier.keycloak.event.provider";

const outboxOf = (realm) => keycloakSql("SELECT * FROM cloaksync_outbox WHERE routing_key LIKE $1", `%.${realm}%`);

/** Creates a user and waits for that event to be published, by which time any earlier event has been published too. */
async function untilPublished(messages) {
  const { id } = await admin.createUser();
  await eventually(() => expect(messages.some((message) => message.text.includes(id))).toBe(true));
}

// An outage in an earlier test file may have left events in the outbox, which is Keycloak's table of events that it has
// yet to publish. These tests would mistake those events for their own.
beforeAll(() => untilCaughtUp());

it("publishes an admin event with the key, properties and fields of keycloak-to-rabbitmq", async () => {
  const messages = await listen(["KK.EVENT.ADMIN.cloaksync.SUCCESS.USER.CREATE"]);
  const { id } = await admin.createUser();
  await expect.poll(() => messages).toHaveLength(1);

  const [{ body, properties }] = messages;
  const type = `${PACKAGE}.EventAdminNotificationMqMsg`;
  expect(properties).toMatchObject({
    appId: "Keycloak",
    contentType: "application/json",
    contentEncoding: "UTF-8",
    deliveryMode: 2,
    messageId: body.id,
    headers: { __TypeId__: type },
  });
  const text = expect.any(String);
  expect(body).toEqual({
    "@class": type,
    id: text,
    time: expect.closeTo(Date.now(), -5),
    realmId: (await admin.get("")).id,
    authDetails: { realmId: text, realmName: "master", clientId: text, userId: text, ipAddress: "127.0.0.1" },
    resourceType: "USER",
    resourceTypeAsString: "USER",
    operationType: "CREATE",
    resourcePath: `users/${id}`,
    resourceId: id,
  });
});

it("publishes successful and failed sign-ins, but not token refreshes or service account logins", async () => {
  const person = await createPerson();
  const messages = await listen(["KK.EVENT.#"]);
  await expect(signIn({ ...person, password: "wrong" })).rejects.toThrow(/without a code/);
  const { refresh_token } = await signIn(person);
  const refreshed = await requestToken({ grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token });
  expect(refreshed.status).toBe(200);
  backend.forgetToken();
  await backend.token();
  await untilPublished(messages);

  const userEvents = messages.filter(({ key }) => key.startsWith("KK.EVENT.CLIENT."));
  expect(userEvents.map(({ key }) => key)).toEqual([
    "KK.EVENT.CLIENT.cloaksync.ERROR.demo-app.LOGIN_ERROR",
    "KK.EVENT.CLIENT.cloaksync.SUCCESS.demo-app.LOGIN",
    "KK.EVENT.CLIENT.cloaksync.SUCCESS.demo-app.CODE_TO_TOKEN",
  ]);
  expect(userEvents[0].body.error).toBe("invalid_user_credentials");
  expect(userEvents[1].body).toEqual({
    "@class": `${PACKAGE}.EventClientNotificationMqMsg`,
    id: expect.any(String),
    time: expect.any(Number),
    type: "LOGIN",
    realmId: expect.any(String),
    clientId: "demo-app",
    userId: person.id,
    sessionId: expect.any(String),
    ipAddress: expect.stringMatching(/^10\./),
    details: expect.objectContaining({ username: person.email }),
  });
});

it("publishes nothing for a request that Keycloak rolls back", async () => {
  const username = unique("doomed");
  // A deferred trigger makes the commit itself fail, after the event has been written to the outbox.
  await keycloakSql(`
    CREATE FUNCTION doom() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'doomed'; END $$;
    CREATE CONSTRAINT TRIGGER doom AFTER INSERT ON user_entity INITIALLY DEFERRED
    FOR EACH ROW WHEN (NEW.username = '${username}') EXECUTE FUNCTION doom()`);
  onTestFinished(() => keycloakSql("DROP FUNCTION doom CASCADE"));
  await untilCaughtUp();
  const messages = await listen(["#"]);

  expect((await admin.send("POST", "/users", { username })).ok).toBe(false);
  expect((await admin.send("POST", "/users", { username: unique(), groups: ["/no-such-group"] })).ok).toBe(false);

  await untilPublished(messages);
  // Jobs from earlier tests may still cause messages about other users, so check only that every user named exists.
  const namedUserIds = messages.flatMap(
    ({ body }) => body.userIds ?? (body.resourceType === "USER" ? body.resourceId : []),
  );
  expect(await keycloakSql("SELECT unnest($1::text[]) EXCEPT SELECT id FROM user_entity", namedUserIds)).toEqual([]);
  expect(messages.filter(({ key }) => key.endsWith(".USER.CREATE"))).toHaveLength(1);
  expect(await listUsers({ username })).toEqual([]);
});

it.each([
  ["the event's row", "routing_key LIKE 'KK.%'", "/users", { username: unique("refused") }],
  ["the row for a silent change", "routing_key LIKE 'CLOAKSYNC.%'", "/roles", { name: unique("refused") }],
])("responds with 5xx and changes nothing when %s cannot be written", async (_, condition, path, created) => {
  const allow = await refuseWrites(keycloakSql, "cloaksync_outbox", condition);
  expect((await admin.send("POST", path, created)).status).toBe(500);
  await allow();
  expect(await admin.get(`${path}?search=${Object.values(created)[0]}`)).toEqual([]);
  expect((await admin.send("POST", path, created)).status).toBe(201);
});

it("records nothing for a realm that has not opted in", async () => {
  const messages = await listen(["#"]);
  const other = await createRealm();
  await other.createUser();
  await untilPublished(messages);
  expect(messages.filter(({ key }) => key.includes(other.realm))).toEqual([]);
  expect(await outboxOf(other.realm)).toEqual([]);
});

it("keeps a message that no queue took without delaying other realms, and sends it once a queue is bound", async () => {
  const other = await createRealm({ eventsListeners: ["cloaksync"] });
  const { id } = await other.createUser();
  await untilCaughtUp();
  const waiting = (await outboxOf(other.realm)).filter((row) => row.body.includes(id));
  expect(waiting).toHaveLength(1);
  expect(Number(waiting[0].retry_at)).toBeGreaterThan(0);

  const messages = await listen([`#.${other.realm}.#`]);
  await expect.poll(() => outboxOf(other.realm)).toEqual([]);
  await expect.poll(() => messages.filter(({ body }) => body.resourceId === id)).toHaveLength(1);
});

it("publishes events recorded under a realm's former name with the realm's current name", async () => {
  const other = await createRealm({ eventsListeners: ["cloaksync"] });
  const messages = await listen([`#.${other.realm}.#`]);
  const interim = unique("interim");
  await realms.put(`/${other.realm}`, { realm: interim });
  await realms.post(`/${interim}/groups`, { name: "made meanwhile" });
  await realms.put(`/${interim}`, { realm: other.realm });

  await expect.poll(() => outboxOf(interim)).toEqual([]);
  await expect.poll(() => messages.filter(({ body }) => body.resourceType === "GROUP")).toHaveLength(1);
  await expect.poll(() => messages.filter(({ body }) => body.changed?.groups.length === 1)).toHaveLength(1);
});

it("sends a representation only if the realm enables that, and removes the secrets from it", async () => {
  const messages = await listen(["#"]);
  const other = await createRealm({ eventsListeners: ["cloaksync"], adminEventsDetailsEnabled: true });
  const person = await createPerson({ attributes: { apiKey: ["marker"] } }, other);

  const { body } = await eventually(
    () => messages.find((message) => message.body.resourceId === person.id) ?? expect.fail(),
  );
  expect(JSON.parse(body.representation)).toMatchObject({ username: person.username, firstName: "Pat" });
  expect(body.representation).not.toMatch(new RegExp(`${person.password}|marker`));
});

it("still publishes an event whose client id is too long for a routing key", async () => {
  const messages = await listen(["KK.EVENT.CLIENT.cloaksync.ERROR.#"]);
  await requestToken({ grant_type: "client_credentials", client_id: "x".repeat(400), client_secret: "wrong" });
  await expect.poll(() => messages.map(({ key }) => key)).toEqual([expect.stringMatching(/^[\w.]{255}$/)]);
});
