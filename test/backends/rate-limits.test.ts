// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { apiAs, backend } from "../harness/api.ts";
import { ownService } from "../harness/own-parts.ts";
import { registered } from "../harness/people.ts";
import { sql, stack, unique } from "../harness/stack.ts";

/** Starts two more instances of the service with these rate limits, and returns their URLs. */
function instancesWith(rateLimits) {
  const CONFIG_FILE = join(stack.folder, unique("cloaksync.yaml."));
  const shipped = readFileSync("realm-config/cloaksync.yaml", "utf8");
  writeFileSync(CONFIG_FILE, `${shipped}\nrateLimits: ${JSON.stringify(rateLimits)}\n`);
  return Promise.all(
    [1, 2].map(async () => {
      const service = await ownService();
      await service.start({ CONFIG_FILE });
      return service.url;
    }),
  );
}

async function keyOf(owner) {
  return (await owner.post(`/tenants/${owner.tenant.id}/api-keys`, { name: "Ours", scopes: ["users:read"] })).body
    .secret;
}

/** Sends `count` concurrent requests, spread over the instances and the tokens, and returns how many were allowed. */
async function countAllowed(urls, tokens, path, count) {
  const responses = await Promise.all(
    Array.from({ length: count }, (_, index) =>
      apiAs(tokens[(index >> 1) % tokens.length], { url: urls[index % 2] }).get(path),
    ),
  );
  for (const { status, headers, body } of responses.filter((response) => response.status !== 200)) {
    expect({ status, body }).toMatchObject({ status: 429, body: { code: "RATE_LIMITED" } });
    expect(Number(headers.get("retry-after"))).toSatisfy((seconds) => seconds >= 1 && seconds <= 60);
  }
  return responses.filter(({ status }) => status === 200).length;
}

it("limits a tenant's API keys by its quota tier and a backend by its own limit, across all instances", async () => {
  const urls = await instancesWith({ apiKeys: { basic: 10 }, backends: { "*": 5, [stack.backend.clientId]: 250 } });
  const [owner, other] = [await registered("agency"), await registered("agency")];
  const keys = [await keyOf(owner), await keyOf(owner)];

  expect(await countAllowed(urls, keys, "/auth/verify", 30)).toBe(30);
  expect(await countAllowed(urls, keys, "/users", 6)).toBe(6);
  expect(await countAllowed(urls, keys, "/auth/verify?rateLimit=true", 30)).toBe(4);
  expect(await countAllowed(urls, keys, "/users", 4)).toBe(0);
  expect(await countAllowed(urls, keys, "/auth/verify", 4)).toBe(4);

  expect(await countAllowed(urls, [await keyOf(other)], "/users", 30)).toBe(10);
  expect(await countAllowed(urls, [owner.tokens.access_token], "/auth/verify?rateLimit=true", 30)).toBe(30);
  await sql("UPDATE tenants SET quota_tier = 'standard' WHERE id = $1", owner.tenant.id);
  expect(await countAllowed(urls, keys, "/users", 30)).toBe(30);

  expect(await countAllowed(urls, [await backend.token()], "/users?limit=1", 300)).toBe(250);
});
