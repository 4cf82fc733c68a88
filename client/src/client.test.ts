import { getEventListeners, once } from "node:events";
import { createServer } from "node:http";
import { Webhook } from "standardwebhooks";
import { expect, it, onTestFinished } from "vitest";
import { CloaksyncError } from "./errors.ts";
import { createClient, isEvent, verifyWebhook } from "./index.ts";

/**
 * Starts a server that sends the scripted responses in order. A number is a status, and an object is the body of a 200.
 * "refuse" is Keycloak's 401 for a wrong client secret. "cut" and "stall" disconnect or hang in mid-body.
 */
async function startServer(responses) {
  const seen = [];
  const server = createServer((request, response) => {
    const scripted = responses[seen.push(`${request.method} ${request.url}`) - 1];
    if (scripted === "refuse") return response.writeHead(401).end('{"error":"invalid_client"}');
    const [status, body] = typeof scripted === "number" ? [scripted, { code: `CODE_${scripted}` }] : [200, scripted];
    response.writeHead(status, { "content-type": "application/json", "retry-after": "0.01" });
    if (scripted === "cut") response.write("{", () => response.destroy());
    else if (scripted === "stall") response.write("{");
    else response.end(JSON.stringify(body));
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, "listening");
  return { seen, url: `http://127.0.0.1:${server.address().port}` };
}

async function clientReceiving(...responses) {
  const { seen, url } = await startServer(responses);
  return { seen, ...createClient({ url, apiKey: "key" }) };
}

const page = (...ids) => ({ data: ids.map((id) => ({ id })), nextCursor: ids.at(-1) ?? "0" });

it("retries a read after a 429 or a 5xx, with five attempts at most", async () => {
  expect(await (await clientReceiving(429, 503, 200)).user("id")).toEqual({ code: "CODE_200" });
  await expect((await clientReceiving(500, 500, 500, 500, 502, 200)).user("id")).rejects.toMatchObject({ status: 502 });
});

it("retries a write only after a 429, since a 5xx may have made the change", async () => {
  const { api, seen } = await clientReceiving(429, 500, 200);
  await expect(api.POST("/api/v1/webhooks", { body: { url: "x" } })).rejects.toMatchObject({
    name: "CloaksyncError",
    code: "CODE_500",
  });
  expect(seen).toEqual(["POST /api/v1/webhooks", "POST /api/v1/webhooks"]);
});

it("retries a read whose response is cut off or stalls, and fails such a write with NO_ANSWER", async () => {
  const { url, seen } = await startServer(["cut", "stall", { id: "1" }, "stall", 204]);
  const { api, user } = createClient({ url, apiKey: "key", timeout: 500 });
  const remove = () => api.DELETE("/api/v1/webhooks/{id}", { params: { path: { id: "1" } } });
  expect(await user("1")).toEqual({ id: "1" });
  await expect(remove()).rejects.toMatchObject({ code: "NO_ANSWER", message: "The service did not answer in time" });
  expect([(await remove()).response.status, seen.length]).toEqual([204, 5]);
});

it("retries even a write when it could not get a token, since nothing was sent", async () => {
  const [keycloak, service] = [
    await startServer([503, { access_token: "t", token_type: "Bearer" }]),
    await startServer([201]),
  ];
  const { api } = createClient({ url: service.url, keycloakUrl: keycloak.url, clientId: "id", clientSecret: "secret" });
  expect((await api.POST("/api/v1/webhooks", { body: { url: "x" } })).response.status).toBe(201);
  expect([keycloak.seen.length, service.seen.length]).toEqual([2, 1]);
});

it("gets a new token once after any 401, such as a proxy's", async () => {
  const keycloak = await startServer(Array(3).fill({ access_token: "t", token_type: "Bearer" }));
  const { url, seen } = await startServer([401, 401, 200]);
  const client = createClient({ url, keycloakUrl: keycloak.url, clientId: "id", clientSecret: "secret" });
  await expect(client.user("id")).rejects.toMatchObject({ status: 401 });
  expect([keycloak.seen.length, seen.length]).toEqual([2, 2]);
});

it("caches one token for concurrent and later calls, and renews it before it expires", async () => {
  const keycloak = await startServer([0, 300].map((expires_in) => ({ access_token: "t", expires_in })));
  const { url } = await startServer(Array(4).fill(200));
  const { user } = createClient({
    url,
    keycloakUrl: `${keycloak.url}/`,
    realm: "a b",
    clientId: "i",
    clientSecret: "s",
  });
  await user("1");
  await Promise.all([user("2"), user("3")]);
  await user("4");
  expect(keycloak.seen).toEqual(Array(2).fill("POST /realms/a%20b/protocol/openid-connect/token"));
});

it("does not retry when Keycloak rejects the client, but does after any other token failure", async () => {
  const keycloak = await startServer([404, { no: "token" }, "refuse", 200]);
  const client = createClient({ url: keycloak.url, keycloakUrl: keycloak.url, clientId: "id", clientSecret: "secret" });
  await expect(client.user("1")).rejects.toMatchObject({
    status: 401,
    code: "CLIENT_REFUSED",
    message: expect.stringContaining("id (invalid_client)"),
  });
  expect(keycloak.seen.length).toBe(3);
});

it("matches an event by its full type, including the version", () => {
  const types = ["auth.user.merged.v1", "auth.user.unmerged.v1", "auth.user.merged.v2"];
  expect(types.map((type) => isEvent({ type }, types[0], types[1]))).toEqual([true, true, false]);
});

it("resumes the feed from its cursor after an outage, and stops at a 410", async () => {
  const { events, seen } = await clientReceiving(page("1"), ...Array(7).fill(503), "cut", page("2"), 410);
  const feed = events({ cursor: "now" });
  expect([(await feed.next()).value, (await feed.next()).value]).toEqual([{ id: "1" }, { id: "2" }]);
  await expect(feed.next()).rejects.toMatchObject({ status: 410 });
  expect(seen.map((line) => /cursor=(\w+)/.exec(line)[1])).toEqual(["now", ...Array(9).fill("1"), "2"]);
});

it("gives up on a feed that has never responded", async () => {
  await expect((await clientReceiving(...Array(5).fill(503), page("1"))).events().next()).rejects.toMatchObject({
    status: 503,
  });
});

it("ends the feed quietly when its signal aborts during an outage", async () => {
  const [{ events, seen }, stop] = [await clientReceiving(page(), ...Array(99).fill(503)), new AbortController()];
  const next = events({}, stop.signal).next();
  await expect.poll(() => seen.length).toBeGreaterThan(5);
  stop.abort();
  expect(await next).toEqual({ done: true });
});

it("yields a page with its cursor even when the filter matches nothing", async () => {
  const pages = (await clientReceiving({ data: [], nextCursor: "70" }, page("71"))).eventPages({
    types: "auth.user.*",
  });
  expect([(await pages.next()).value, (await pages.next()).value]).toEqual([
    { data: [], nextCursor: "70" },
    page("71"),
  ]);
});

it("ends the feed quietly when its signal aborts during a long poll", async () => {
  const [{ events, seen }, stop] = [await clientReceiving(page(), "stall"), new AbortController()];
  const next = events({}, stop.signal).next();
  await expect.poll(() => seen.length).toBe(2);
  stop.abort();
  expect(await next).toEqual({ done: true });
});

it("leaves no listener behind on a signal that outlasts many pages", async () => {
  const [{ eventPages }, { signal }] = [await clientReceiving(page(), page()), new AbortController()];
  const pages = eventPages({}, signal);
  await pages.next();
  await pages.next();
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

it("verifies a webhook with Node or fetch headers, and explains each failure", () => {
  const [secret, body, now] = [`whsec_${btoa("secret")}`, '{"id":"1"}', new Date()];
  const headers = {
    "webhook-id": "a",
    "webhook-timestamp": `${Math.floor(now / 1000)}`,
    "webhook-signature": new Webhook(secret).sign("a", now, body),
  };
  expect(verifyWebhook(secret, body, headers)).toEqual({ id: "1" });
  expect(verifyWebhook(secret, new TextEncoder().encode(body), new Headers(headers))).toEqual({ id: "1" });
  for (const wrong of [{}, { ...headers, "webhook-id": "b" }])
    expect(() => verifyWebhook(secret, body, wrong)).toThrow(expect.objectContaining({ code: "INVALID_SIGNATURE" }));
  expect(() => verifyWebhook(secret, JSON.parse(body), headers)).toThrow("raw body");
});

it("loads without a secret, and recognises a CloaksyncError from a second copy of the module", async () => {
  const options = { url: "http://localhost", keycloakUrl: "", clientId: "shop", clientSecret: "" };
  expect(() => createClient(options)).not.toThrow();
  const copy = await import("./errors.ts?copy");
  expect(copy.CloaksyncError).not.toBe(CloaksyncError);
  class Subclass extends CloaksyncError {}
  const errors = [new copy.CloaksyncError(404, {}), new Subclass(404, {}), new Error(), null];
  expect(errors.map((error) => error instanceof CloaksyncError)).toEqual([true, true, false, false]);
  expect(errors.map((error) => error instanceof Subclass)).toEqual([false, true, false, false]);
});
