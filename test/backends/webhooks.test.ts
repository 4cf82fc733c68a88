// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { verifyWebhook } from "../../client/src/index.ts";
import { withClient } from "../../dev/parts/postgres.ts";
import { api } from "../harness/api.ts";
import { restartService } from "../harness/config.ts";
import { dump } from "../harness/dump.ts";
import { admin } from "../harness/keycloak.ts";
import { eventually, sql, stack, unique } from "../harness/stack.ts";

const endpoints = new Map();
const server = createServer(async (request, response) => {
  const endpoint = endpoints.get(request.url);
  endpoint.received.push({ headers: request.headers, body: await text(request) });
  if (endpoint.responseStatus) response.writeHead(endpoint.responseStatus, endpoint.headers).end();
});
const origin = () => `http://127.0.0.1:${server.address().port}`;

beforeAll(async () => {
  await once(server.listen(0, "127.0.0.1"), "listening");
  await restartService({ ALLOWED_ORIGINS: `${stack.standInsUrl},${origin()}` });
});

afterAll(async () => {
  server.close().closeAllConnections();
  await restartService();
});

async function subscribe(responseStatus) {
  const [path, endpoint] = [`/${unique()}`, { responseStatus, received: [] }];
  endpoints.set(path, endpoint);
  const { body } = await api.post("/webhooks", { url: origin() + path, types: ["auth.group.*"] });
  onTestFinished(() => api.delete(`/webhooks/${body.id}`));
  const log = async () => (await api.get(`/webhooks/${body.id}/deliveries`)).body.data;
  const nth = (number) => eventually(() => endpoint.received[number - 1] ?? expect.fail(`No delivery ${number}`));
  return Object.assign(endpoint, body, { log, nth });
}

it("signs the subscribed events, with both secrets during an overlap", async () => {
  const hook = await subscribe(204);
  await admin.createUser();
  const group = await admin.createGroup();
  const first = await hook.nth(1);
  expect(new Webhook(hook.secret).verify(first.body, first.headers)).toMatchObject({
    type: "auth.group.created.v1",
    data: { groupId: group.id },
  });
  expect(() => verifyWebhook(hook.secret, `${first.body} `, first.headers)).toThrow("signature");

  const { secret } = (await api.post(`/webhooks/${hook.id}/rotate-secret`)).body;
  await admin.createGroup();
  const second = await hook.nth(2);
  for (const each of [secret, hook.secret])
    expect(verifyWebhook(each, second.body, second.headers).type).toBe("auth.group.created.v1");
  await api.post(`/webhooks/${hook.id}/rotate-secret`, { overlapSeconds: 0 });
  await admin.createGroup();
  const third = await hook.nth(3);
  expect(() => verifyWebhook(secret, third.body, third.headers)).toThrow("signature");
  expect(await dump(sql)).not.toContain(secret);
});

it("signs with both secrets after two concurrent rotations", async () => {
  const hook = await subscribe(204);
  const rotate = async () => (await api.post(`/webhooks/${hook.id}/rotate-secret`)).body.secret;
  const rotations = await withClient(stack.databaseUrl, async (client) => {
    await client.query("BEGIN");
    await client.query("SELECT FROM webhooks WHERE id = $1 FOR UPDATE", [hook.id]);
    const rotations = [rotate(), rotate()];
    const waiting = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE '%sealed_previous%'";
    await expect.poll(() => sql(waiting)).toHaveLength(2);
    return rotations;
  });
  const secrets = await Promise.all(rotations);
  await admin.createGroup();
  const { body, headers } = await hook.nth(1);
  for (const secret of secrets) expect(verifyWebhook(secret, body, headers).type).toBe("auth.group.created.v1");
});

it("retries, disables a webhook after persistent failure, and loses nothing when enabled and replayed", async () => {
  const hook = await subscribe(500);
  await admin.createGroup();
  await expect.poll(hook.log).toMatchObject([{ status: "pending", attempts: [{ status: 500 }] }]);
  await sql("UPDATE webhook_deliveries SET failures = 11, next_attempt_at = now() WHERE webhook_id = $1", hook.id);
  await expect.poll(async () => (await api.get(`/webhooks/${hook.id}`)).body.enabled).toBe(false);
  expect(await (await fetch(`${stack.service.url}/metrics`)).text()).toContain("\ncloaksync_webhooks_switched_off 1\n");
  const [failed] = await hook.log();
  expect(failed).toMatchObject({ status: "failed", attempts: [{ status: 500 }, { status: 500 }] });

  await admin.createGroup();
  hook.responseStatus = 200;
  await api.patch(`/webhooks/${hook.id}`, { enabled: true });
  await api.post(`/webhooks/${hook.id}/deliveries/${failed.id}/replay`);
  await expect.poll(hook.log).toMatchObject([{ status: "delivered" }, { status: "delivered" }]);
  expect(hook.received.filter(({ headers }) => headers["webhook-id"] === failed.id)).toHaveLength(3);
});

it("honours an endpoint's Retry-After, and sends it nothing else meanwhile", async () => {
  const [busy, quick] = [await subscribe(429), await subscribe(200)];
  busy.headers = { "retry-after": "3600" };
  await admin.createGroup();
  await expect.poll(busy.log).toMatchObject([{ attempts: [{ status: 429 }] }]);
  const [{ nextAttemptAt, attempts }] = await busy.log();
  expect((Date.parse(nextAttemptAt) - Date.parse(attempts[0].at)) / 1000).toBeCloseTo(3600, 0);
  for (const number of [2, 3]) {
    await admin.createGroup();
    await quick.nth(number);
  }
  expect(busy.received).toHaveLength(1);
});

it("replays every delivery that has failed since a given time, and none that succeeded", async () => {
  const hook = await subscribe(200);
  await admin.createGroup();
  await hook.nth(1);
  hook.responseStatus = 500;
  await Promise.all([1, 2, 3].map(() => admin.createGroup()));
  const failed = { attempts: expect.arrayContaining([expect.objectContaining({ status: 500 })]) };
  await expect.poll(hook.log).toMatchObject([failed, failed, failed, { status: "delivered" }]);
  const [, spent, old] = await hook.log();
  await sql(
    "UPDATE webhook_deliveries SET next_attempt_at = now() + interval '1 day' WHERE next_attempt_at IS NOT NULL",
  );
  await sql("UPDATE webhook_deliveries SET status = 'failed', next_attempt_at = NULL WHERE id = $1", spent.id);
  await sql("UPDATE webhook_deliveries SET created_at = '2020-01-01' WHERE id = $1", old.id);

  hook.responseStatus = 200;
  const replay = async (body) => (await api.post(`/webhooks/${hook.id}/deliveries/replay`, body)).body;
  const statuses = async () => (await hook.log()).map(({ status }) => status);
  expect(await replay({ since: "2021-01-01T00:00:00+01:00" })).toEqual({ replayed: 2 });
  await expect.poll(statuses).toEqual(["delivered", "delivered", "pending", "delivered"]);
  expect(await replay({})).toEqual({ replayed: 1 });
  await expect.poll(statuses).toEqual(Array(4).fill("delivered"));
});

it("delivers to one endpoint while ten others hang", async () => {
  const hanging = await Promise.all(Array.from({ length: 10 }, () => subscribe(undefined)));
  const quick = await subscribe(200);
  await admin.createGroup();
  await Promise.all(hanging.map((each) => each.nth(1)));
  await admin.createGroup();
  await quick.nth(2);
  for (const each of hanging) expect((await each.log()).flatMap(({ attempts }) => attempts)).toEqual([]);
});

it("refuses a private address that is not on the allow-list", async () => {
  const { status, body } = await api.post("/webhooks", { url: origin().replace("http:", "https:") });
  expect({ status, errors: body.errors }).toEqual({
    status: 400,
    errors: { url: ["127.0.0.1 is not a public address"] },
  });
});
