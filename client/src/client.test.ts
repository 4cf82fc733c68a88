import { getEventListeners, once } from "node:events";
import { createServer } from "node:http";
import { Webhook } from "standardwebhooks";
import { expect, it, onTestFinished } from "vitest";
import { CloaksyncError } from "./errors.ts";
import { createClient, isEvent, verifyWebhook } from "./index.ts";

/** A server that gives these answers in turn. Each is a status, the body of a 200, "refuse" as Keycloak does, or "cut" or "stall" to get halfway. */
async function serving(answers) {
  const seen = [];
  const server = createServer((request, response) => {
    const answer = answers[seen.push(`${request.method} ${request.url}`) - 1];
    if (answer === "refuse") return response.writeHead(401).end('{"error":"invalid_client"}');
    const [status, body] = typeof answer === "number" ? [answer, { code: `CODE_${answer}` }] : [200, answer];
    response.writeHead(status, { "content-type": "application/json", "retry-after": "0.01" });
    if (answer === "cut") response.write("{", () => response.destroy());
    else if (answer === "stall") response.write("{");
    else response.end(JSON.stringify(body));
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, "listening");
  return { seen, url: `http://127.0.0.1:${server.address().port}` };
}

async function answering(...answers) {
  const { seen, url } = await serving(answers);
  return { seen, ...createClient({ url, apiKey: "key" }) };
}

const page = (...ids) => ({ data: ids.map((id) => ({ id })), nextCursor: ids.at(-1) ?? "0" });

it("repeats a read after a 429 or a 5xx, five times at most", async () => {
  expect(await (await answering(429, 503, 200)).user("id")).toEqual({ code: "CODE_200" });
  await expect((await answering(500, 500, 500, 500, 502, 200)).user("id")).rejects.toMatchObject({ status: 502 });
});

it("repeats a write after a 429 only, since a 5xx may have made the change", async () => {
  const { api, seen } = await answering(429, 500, 200);
  await expect(api.POST("/api/v1/webhooks", { body: { url: "x" } })).rejects.toMatchObject({
    name: "CloaksyncError",
    code: "CODE_500",
  });
  expect(seen).toEqual(["POST /api/v1/webhooks", "POST /api/v1/webhooks"]);
});

it("repeats a read whose answer breaks off or stalls, and gives such a write a code", async () => {
  const { url, seen } = await serving(["cut", "stall", { id: "1" }, "stall", 204]);
  const { api, user } = createClient({ url, apiKey: "key", timeout: 500 });
  const remove = () => api.DELETE("/api/v1/webhooks/{id}", { params: { path: { id: "1" } } });
  expect(await user("1")).toEqual({ id: "1" });
  await expect(remove()).rejects.toMatchObject({ code: "NO_ANSWER", message: "The service did not answer in time" });
  expect([(await remove()).response.status, seen.length]).toEqual([204, 5]);
});

it("repeats even a write when it could not get a token, since nothing was sent", async () => {
  const [keycloak, service] = [await serving([503, { access_token: "t", token_type: "Bearer" }]), await serving([201])];
  const { api } = createClient({ url: service.url, keycloakUrl: keycloak.url, clientId: "id", clientSecret: "secret" });
  expect((await api.POST("/api/v1/webhooks", { body: { url: "x" } })).response.status).toBe(201);
  expect([keycloak.seen.length, service.seen.length]).toEqual([2, 1]);
});

it("gets a new token once after any 401, such as a proxy's", async () => {
  const keycloak = await serving(Array(3).fill({ access_token: "t", token_type: "Bearer" }));
  const { url, seen } = await serving([401, 401, 200]);
  const client = createClient({ url, keycloakUrl: keycloak.url, clientId: "id", clientSecret: "secret" });
  await expect(client.user("id")).rejects.toMatchObject({ status: 401 });
  expect([keycloak.seen.length, seen.length]).toEqual([2, 2]);
});

it("keeps one token for calls at once and later ones, and renews it before it expires", async () => {
  const keycloak = await serving([0, 300].map((expires_in) => ({ access_token: "t", expires_in })));
  const { url } = await serving(Array(4).fill(200));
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

it("asks once when Keycloak refuses the client, and again after a refusal that is not Keycloak's", async () => {
  const keycloak = await serving([404, { no: "token" }, "refuse", 200]);
  const client = createClient({ url: keycloak.url, keycloakUrl: keycloak.url, clientId: "id", clientSecret: "secret" });
  await expect(client.user("1")).rejects.toMatchObject({
    status: 401,
    code: "CLIENT_REFUSED",
    message: expect.stringContaining("id (invalid_client)"),
  });
  expect(keycloak.seen.length).toBe(3);
});

it("knows an event by its whole type", () => {
  const types = ["auth.user.merged.v1", "auth.user.unmerged.v1", "auth.user.merged.v2"];
  expect(types.map((type) => isEvent({ type }, types[0], types[1]))).toEqual([true, true, false]);
});

it("follows the feed through an outage from where it was, and stops at a refusal", async () => {
  const { events, seen } = await answering(page("1"), ...Array(7).fill(503), "cut", page("2"), 410);
  const feed = events({ cursor: "now" });
  expect([(await feed.next()).value, (await feed.next()).value]).toEqual([{ id: "1" }, { id: "2" }]);
  await expect(feed.next()).rejects.toMatchObject({ status: 410 });
  expect(seen.map((line) => /cursor=(\w+)/.exec(line)[1])).toEqual(["now", ...Array(9).fill("1"), "2"]);
});

it("gives up on a feed that has never answered", async () => {
  await expect((await answering(...Array(5).fill(503), page("1"))).events().next()).rejects.toMatchObject({
    status: 503,
  });
});

it("ends the feed quietly when its signal aborts during an outage", async () => {
  const [{ events, seen }, stop] = [await answering(page(), ...Array(99).fill(503)), new AbortController()];
  const next = events({}, stop.signal).next();
  await expect.poll(() => seen.length).toBeGreaterThan(5);
  stop.abort();
  expect(await next).toEqual({ done: true });
});

it("gives a page's cursor also when its filter has found nothing", async () => {
  const pages = (await answering({ data: [], nextCursor: "70" }, page("71"))).eventPages({ types: "auth.user.*" });
  expect([(await pages.next()).value, (await pages.next()).value]).toEqual([
    { data: [], nextCursor: "70" },
    page("71"),
  ]);
});

it("ends the feed quietly when its signal aborts during a long poll", async () => {
  const [{ events, seen }, stop] = [await answering(page(), "stall"), new AbortController()];
  const next = events({}, stop.signal).next();
  await expect.poll(() => seen.length).toBe(2);
  stop.abort();
  expect(await next).toEqual({ done: true });
});

it("leaves no listener behind on a signal that outlasts many pages", async () => {
  const [{ eventPages }, { signal }] = [await answering(page(), page()), new AbortController()];
  const pages = eventPages({}, signal);
  await pages.next();
  await pages.next();
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

it("verifies a delivery as Node or fetch hands it over, and says why it cannot", () => {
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

it("loads without a secret, and knows its error from a second copy of itself", async () => {
  const options = { url: "http://localhost", keycloakUrl: "", clientId: "shop", clientSecret: "" };
  expect(() => createClient(options)).not.toThrow();
  const copy = await import("./errors.ts?copy");
  expect(copy.CloaksyncError).not.toBe(CloaksyncError);
  class Own extends CloaksyncError {}
  const errors = [new copy.CloaksyncError(404, {}), new Own(404, {}), new Error(), null];
  expect(errors.map((error) => error instanceof CloaksyncError)).toEqual([true, true, false, false]);
  expect(errors.map((error) => error instanceof Own)).toEqual([false, true, false, false]);
});
