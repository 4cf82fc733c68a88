import { once } from "node:events";
import { createServer } from "node:http";
import { expect, it, onTestFinished } from "vitest";
import { createClient } from "./index.ts";

async function answering(...statuses) {
  const seen = [];
  const server = createServer((request, response) => {
    const status = statuses[seen.push(request.method) - 1];
    response
      .writeHead(status, { "content-type": "application/json", "retry-after": "0.01" })
      .end(JSON.stringify({ code: `CODE_${status}` }));
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  return { seen, ...createClient({ url: `http://127.0.0.1:${server.address().port}`, apiKey: "key" }) };
}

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
  expect(seen).toEqual(["POST", "POST"]);
});
