// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from "jose";
import { afterAll, expect, it } from "vitest";
import { apiAs, backend } from "../harness/api.ts";
import { admin, issuer } from "../harness/keycloak.ts";
import { runJob } from "../harness/people.ts";
import { cloaksync } from "../harness/service.ts";
import { requestToken } from "../harness/sign-in.ts";
import { keycloakSql, refuseWrites, sql, stack } from "../harness/stack.ts";

const states = async () => (await cloaksync(["keys", "list"])).stdout.match(/^\w+/gm).sort();
const rotations = async () => (await sql("SELECT FROM events WHERE type = 'auth.jwks.rotated.v1'")).length;
const newToken = async () =>
  (
    await requestToken({
      grant_type: "client_credentials",
      client_id: stack.backend.clientId,
      client_secret: stack.backend.clientSecret,
    })
  ).body.access_token;

// Drop the cached token that other test files share, because the last test here retires the key that signed it.
afterAll(() => backend.forgetToken());

async function age(state, days) {
  for (const component of await admin.get("/components?type=org.keycloak.keys.KeyProvider")) {
    await keycloakSql(
      `UPDATE component_config SET value = $3 WHERE component_id = $1 AND name = 'cloaksync.since'
       AND EXISTS (SELECT FROM component_config WHERE component_id = $1 AND name = 'cloaksync.state' AND value = $2)`,
      component.id,
      state,
      `${Date.now() - days * 86_400_000}`,
    );
  }
  await admin.post("/clear-realm-cache");
}

it("rotates under load, and a verifier that never fetches the keys again refuses no token", async () => {
  expect(await cloaksync(["keys", "rotate"])).toMatchObject({ code: 4, stderr: expect.stringContaining("--force") });
  const cached = createLocalJWKSet(await (await fetch(`${issuer}/protocol/openid-connect/certs`)).json());
  const [kids, before, oldToken] = [new Set(), await rotations(), await newToken()];
  let rotating = true;
  async function check(token) {
    await jwtVerify(token, cached);
    expect((await apiAs(token).get("/auth/verify")).status).toBe(200);
    kids.add(decodeProtectedHeader(token).kid);
  }
  const load = Promise.all(
    [1, 2, 3].map(async () => {
      while (rotating) await check(await newToken());
    }),
  );
  await age("next", 1);
  expect((await cloaksync(["keys", "rotate"])).code).toBe(0);
  await expect.poll(() => kids.size).toBe(2);
  rotating = false;
  await load;
  await check(oldToken);
  expect(await states()).toEqual(["active", "next", "retiring"]);
  expect(await rotations()).toBe(before + 1);
});

it("leaves one active key when a rotation is interrupted, emits the event later, and rotates and retires on schedule", async () => {
  const before = await rotations();
  const allow = await refuseWrites(sql, "active_key", "true");
  expect((await cloaksync(["keys", "rotate", "--force"])).code).toBe(3);
  expect((await states()).filter((state) => state === "active")).toHaveLength(1);
  await allow();
  await runJob("rotate-keys");
  expect(await rotations()).toBe(before + 1);

  await age("next", 90);
  await age("retiring", 90);
  await sql("UPDATE active_key SET since = now() - interval '90 days'");
  await runJob("rotate-keys");
  expect(await states()).toEqual(["active", "next", "retiring"]);
  expect(await rotations()).toBe(before + 2);
});
