// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { afterEach, expect, it } from "vitest";
import { api, apiAs, backend, expectMirrored, mirrored } from "../harness/api.ts";
import { publish } from "../harness/broker.ts";
import { admin } from "../harness/keycloak.ts";
import { controlPart, readiness, sql, stack, takeDown } from "../harness/stack.ts";

const expectDown = (part, reason) =>
  expect
    .poll(readiness)
    .toMatchObject({ ready: false, checks: { [part]: { ok: false, reason: expect.stringMatching(reason) } } });

/**
 * Creates a user whose mirrored row is out of date. `announce` publishes a message that makes the service re-read the
 * user from Keycloak.
 */
async function staleUser() {
  const [{ id }, realm] = [await admin.createUser(), await admin.get("")];
  await expectMirrored(id);
  await sql("UPDATE users SET first_name = 'Stale' WHERE keycloak_id = $1", id);
  return {
    id,
    announce: () => publish("CLOAKSYNC.CHANGE.cloaksync", { realmId: realm.id, userIds: [id], realmChanged: false }),
  };
}

afterEach(async () => expect(await sql("SELECT reason FROM parked_messages")).toEqual([]));

it("keeps serving reads while Keycloak is down, even after a restart, and catches up afterwards", async () => {
  const { id, announce } = await staleUser();
  backend.forgetToken();
  const client = apiAs(await backend.token());
  await takeDown("stop", "keycloak");
  await announce();
  await expectDown("keycloak", /cannot be reached/);

  await controlPart("kill", "service");
  await controlPart("start", "service");
  expect(await mirrored(id, client)).toMatchObject({ firstName: "Stale" });
  expect((await client.get("/users/by-keycloak-id/unseen")).body).toMatchObject({
    status: 503,
    code: "KEYCLOAK_UNAVAILABLE",
  });
  expect(await (await fetch(`${stack.service.url}/metrics`)).text()).toMatch(/\ncloaksync_outbox_depth nan\n/i);

  await controlPart("start", "keycloak");
  await expectMirrored(id, { firstName: null });
});

it.runIf(stack.parts.includes("database"))("catches up after a database outage", async () => {
  const { id, announce } = await staleUser();
  await takeDown("kill", "database");
  await announce();
  await expectDown("database", /./);
  expect((await api.get("/users")).body).toMatchObject({ status: 503, code: "DATABASE_UNAVAILABLE" });
  await controlPart("start", "database");
  await expectMirrored(id, { firstName: null });
});

it.runIf(stack.parts.includes("broker"))(
  "serves reads while the broker is down, and reports the growing outbox in its metrics",
  async () => {
    const known = await expectMirrored((await admin.createUser()).id);
    await takeDown("kill", "broker");
    await expectDown("broker", /ECONNREFUSED/);
    const { id } = await admin.createUser();
    expect((await api.get(`/users/${known.id}`)).status).toBe(200);
    expect((await api.get(`/users/by-keycloak-id/${id}`)).status).toBe(200);

    const metrics = await (await fetch(`${stack.service.url}/metrics`)).text();
    for (const name of [
      "outbox_depth",
      "outbox_age_seconds",
      "sync_lag_seconds_count",
      "http_request_duration_seconds_count",
    ]) {
      expect(Number(new RegExp(`^cloaksync_${name}\\S* (.+)$`, "m").exec(metrics)[1]), name).toBeGreaterThan(0);
    }
  },
);
