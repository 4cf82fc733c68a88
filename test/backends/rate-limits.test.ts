// @module-tag alone

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { apiAs, backend } from "../harness/api.ts";
import { ownService } from "../harness/own-parts.ts";
import { registered } from "../harness/people.ts";
import { sql, stack, unique } from "../harness/stack.ts";

/** Two more instances of the stack's service, with these limits. */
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

/** Sends them all at once, spread over the instances and the tokens, and counts those that are let through. */
async function admitted(urls, tokens, path, count) {
  const answers = await Promise.all(
    Array.from({ length: count }, (_, index) =>
      apiAs(tokens[(index >> 1) % tokens.length], { url: urls[index % 2] }).get(path),
    ),
  );
  for (const { status, headers, body } of answers.filter((answer) => answer.status !== 200)) {
    expect({ status, body }).toMatchObject({ status: 429, body: { code: "RATE_LIMITED" } });
    expect(Number(headers.get("retry-after"))).toSatisfy((seconds) => seconds >= 1 && seconds <= 60);
  }
  return answers.filter(({ status }) => status === 200).length;
}

it("holds a tenant's keys to its tier's limit and a backend to its own, over all instances together", async () => {
  const urls = await instancesWith({ apiKeys: { basic: 10 }, backends: { "*": 5, [stack.backend.clientId]: 250 } });
  const [owner, other] = [await registered("agency"), await registered("agency")];
  const keys = [await keyOf(owner), await keyOf(owner)];

  expect(await admitted(urls, keys, "/auth/verify", 30)).toBe(30);
  expect(await admitted(urls, keys, "/users", 6)).toBe(6);
  expect(await admitted(urls, keys, "/auth/verify?rateLimit=true", 30)).toBe(4);
  expect(await admitted(urls, keys, "/users", 4)).toBe(0);
  expect(await admitted(urls, keys, "/auth/verify", 4)).toBe(4);

  expect(await admitted(urls, [await keyOf(other)], "/users", 30)).toBe(10);
  expect(await admitted(urls, [owner.tokens.access_token], "/auth/verify?rateLimit=true", 30)).toBe(30);
  await sql("UPDATE tenants SET quota_tier = 'standard' WHERE id = $1", owner.tenant.id);
  expect(await admitted(urls, keys, "/users", 30)).toBe(30);

  expect(await admitted(urls, [await backend.token()], "/users?limit=1", 300)).toBe(250);
});
