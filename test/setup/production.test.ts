import { mkdirSync, writeFileSync } from "node:fs";
import { request as forward } from "node:http";
import { join } from "node:path";
import { expect, it } from "vitest";
import { ensureDatabase } from "../../dev/parts/postgres.ts";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { apiAs, expectMirrored } from "../harness/api.ts";
import { createSyncedRealm } from "../harness/keycloak.ts";
import { newcomer, refusal } from "../harness/people.ts";
import { serve } from "../harness/proxy.ts";
import { cloaksync, mirrorOf } from "../harness/service.ts";
import { newAddress } from "../harness/sign-in.ts";
import { stack, startSpare, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

it(
  "serves a Keycloak under a path prefix, with different internal and public URLs, and passes the doctor",
  ALONE,
  async () => {
    const inside = await serve((request, response) => {
      if (!request.url.startsWith("/auth/")) return response.writeHead(404).end();
      const { method, headers } = request;
      const onward = forward(
        stack.spares.keycloakUrl + request.url.slice("/auth".length),
        { method, headers },
        (upstream) => upstream.pipe(response.writeHead(upstream.statusCode, upstream.headers)),
      );
      request.pipe(onward.on("error", () => response.destroy()));
    });
    const KEYCLOAK_PUBLIC_URL = `${inside.replace("127.0.0.1", "localhost")}/auth`;
    const realm = await createSyncedRealm();
    await startSpare("second-keycloak", { KC_HOSTNAME: KEYCLOAK_PUBLIC_URL });
    const [mirror, secretFile] = [await mirrorOf(realm), join(stack.folder, unique("secret"))];
    writeFileSync(secretFile, `${realm.secret}\n`);
    const settings = {
      KEYCLOAK_URL: `${inside}/auth`,
      KEYCLOAK_PUBLIC_URL,
      KEYCLOAK_CLIENT_SECRET: "",
      KEYCLOAK_CLIENT_SECRET_FILE: secretFile,
    };
    await mirror.serve(settings);

    const account = new ServiceAccount(
      { baseUrl: `${inside}/auth`, name: realm.realm },
      "cloaksync-service",
      realm.secret,
    );
    await expectMirrored(
      (await realm.createUser()).id,
      {},
      apiAs(() => account.token(), { url: mirror.url }),
    );
    expect((await mirror.api.get("/users")).status, "a token of another issuer").toBe(401);
    expect(await mirror.cloaksync(["doctor"], settings)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^ok +A probe/m),
    });
    expect(await mirror.cloaksync(["doctor"], { ...settings, KEYCLOAK_PUBLIC_URL: inside })).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("Its issuer is"),
    });
  },
);

it("makes the doctor print how to fix each failure", async () => {
  const wrong = {
    DATABASE_URL: await ensureDatabase(stack.databaseUrl, unique("empty")),
    AMQP_URL: stack.amqpUrl.replace("demo-", "wrong-"),
    KEYCLOAK_CLIENT_SECRET: "wrong",
  };
  const { code, stdout } = await cloaksync(["doctor"], wrong);
  expect(code).toBe(1);
  expect(stdout).toMatch(
    /failed +Migrations.*\n.*cloaksync migrate.*\nfailed +Broker.*\n.*AMQP_URL.*\nok +Keycloak\nfailed +Service account.*\n.*realm apply.*\nskipped/,
  );
  expect(stdout).not.toContain("wrong-");
  const unserved = await mirrorOf(await createSyncedRealm());
  expect((await unserved.cloaksync(["doctor"])).stdout).toMatch(/failed +A probe.*\n.*Start `cloaksync serve`/);
});

it("refuses to serve with the local stack's secrets", async () => {
  const { code, stderr } = await cloaksync(["serve"], { CLOAKSYNC_LOCAL_STACK: "" });
  expect({ code, stderr }).toEqual({
    code: 2,
    stderr: expect.stringMatching(/KEYCLOAK_CLIENT_SECRET holds a demo secret.*STAND_INS_URL/s),
  });
  expect(stderr).not.toContain(stack.service.settings.KEYCLOAK_CLIENT_SECRET);
});

it("refuses to copy the jars to a folder that is not a Keycloak installation", async () => {
  const folder = join(stack.folder, unique("keycloak"));
  mkdirSync(folder);
  expect(await cloaksync(["jars", folder])).toMatchObject({ code: 2, stderr: expect.stringContaining("providers") });
});

it("gives the console a strict content security policy, and refuses deep nesting and a flood of sign-ins", async () => {
  const { headers } = await fetch(`${stack.service.url}/console/`);
  expect(headers.get("content-security-policy")).toMatch(
    /^default-src 'none';script-src 'self';.*base-uri 'none';.*frame-ancestors 'none'/,
  );
  for (const response of [{ headers }, await apiAs().get("/users")]) {
    expect(response.headers.get("strict-transport-security")).toBe("max-age=31536000; includeSubDomains");
    expect(response.headers.get("x-content-type-options")).toBe("nosniff");
  }
  const stranger = apiAs(undefined, { headers: { "x-forwarded-for": newAddress() } });
  const nested = JSON.parse(`${"[".repeat(17)}${"]".repeat(17)}`);
  expect((await stranger.post("/auth/check-email", { email: nested })).body.detail).toContain("16");
  const statuses = [];
  while (statuses.length < 301) statuses.push((await stranger.get("/auth/login")).status);
  expect([new Set(statuses.slice(0, 300)), statuses[300]]).toEqual([new Set([302]), 429]);
});

it("refuses a person's writes past 600 a minute, and still serves their reads and other users' writes", async () => {
  const [person, other] = [await newcomer(), await newcomer()];
  const write = (who) => who.patch("/me/profile", { unknown: true });
  for (let sent = 0; sent < 600; sent += 20) {
    const responses = await Promise.all(Array.from({ length: 20 }, () => write(person)));
    expect(responses.filter(({ status }) => status !== 400)).toEqual([]);
  }
  const refused = await write(person);
  expect(refused).toMatchObject(refusal(429, "RATE_LIMITED"));
  expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(0);
  expect([(await person.get("/auth/me")).status, (await write(other)).status]).toEqual([200, 400]);
});
