import { request } from "node:http";
import { expect, it } from "vitest";
import { apiAs, expectMirrored } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { eventsOf, newcomer, refusal, registered, terms, untilPushed } from "../harness/people.ts";
import { sql, stack, startSpare, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

it("normalises a profile's fields, and writes the names to Keycloak", async () => {
  const [person, handle] = [await newcomer(), unique("pat")];
  const input = {
    firstName: " Patricia ",
    lastName: null,
    handle: `@${handle.toUpperCase()}`,
    phone: "0034 (612) 345-678",
    locale: "en_gb",
    contactChannels: [
      { type: "EMAIL", label: "Work", value: " Pat@Example.COM " },
      { type: "PHONE", value: "+44 (0)20 7946 0958" },
    ],
  };
  const { body } = await person.patch("/me/profile", input);
  expect(body).toMatchObject({
    firstName: "Patricia",
    lastName: null,
    handle,
    phone: "+34612345678",
    locale: "en-GB",
    contactChannels: [
      { type: "EMAIL", label: "Work", value: "pat@example.com" },
      { type: "PHONE", label: null, value: "+442079460958" },
    ],
  });
  await untilPushed(person.id);
  const inKeycloak = await admin.get(`/users/${person.keycloakId}`);
  expect([inKeycloak.firstName, inKeycloak.lastName, inKeycloak.email, inKeycloak.attributes]).toEqual([
    "Patricia",
    undefined,
    person.email,
    undefined,
  ]);

  await person.patch("/me/profile", input);
  expect((await eventsOf(person.id)).filter(({ type }) => type === "auth.profile.updated.v1")).toHaveLength(1);
  expect(await (await newcomer()).patch("/me/profile", { handle })).toMatchObject(refusal(409, "HANDLE_TAKEN"));

  await admin.updateUser(person.keycloakId, { firstName: "By an admin" });
  await expectMirrored(person.keycloakId, { firstName: "By an admin" });
});

it("keeps the last of several rapid name changes", async () => {
  const person = await newcomer();
  for (const firstName of ["A", "B", "Pat", "C", "Pat"]) await person.patch("/me/profile", { firstName });
  await untilPushed(person.id);
  expect((await admin.get(`/users/${person.keycloakId}`)).firstName).toBe("Pat");
  expect((await person.get("/me/profile")).body.firstName).toBe("Pat");
});

it("names each invalid field in the error", async () => {
  const contactChannels = Array(21).fill({ type: "EMAIL", value: "a@example.test" });
  const wrong = {
    displayName: "x".repeat(101),
    phone: "612345678",
    timezone: "Mars/Base",
    handle: "a b",
    contactChannels,
    phoneVerified: true,
  };
  const { body } = await (await newcomer()).patch("/me/profile", wrong);
  expect(Object.keys(body.errors).sort()).toEqual(Object.keys(wrong).sort());
});

it("completes onboarding step by step", async () => {
  const coach = await registered("coach");
  expect((await coach.post("/me/onboarding/preferences")).body).toMatchObject({
    onboardingStatus: "IN_PROGRESS",
    remainingSteps: ["profile"],
  });
  expect((await coach.post("/me/onboarding/profile")).body).toMatchObject({
    onboardingStatus: "COMPLETED",
    remainingSteps: [],
  });
  expect((await coach.post("/me/onboarding/constructor")).status).toBe(404);
});

it("asks the user to accept new terms, and stores each acceptance with IP and user agent hashed", ALONE, async () => {
  const person = await newcomer();
  await sql(
    "INSERT INTO terms_acceptances (user_id, terms_version, privacy_version) VALUES ($1, 'old', 'old')",
    person.id,
  );
  expect((await person.get("/auth/me")).body.pendingTerms).toEqual(terms);
  const atGateway = async () => {
    const { headers, body } = await person.get("/auth/verify");
    return [headers.get("x-terms-pending"), body.pendingTerms];
  };
  expect(await atGateway()).toEqual(["true", terms]);
  expect((await person.post("/me/terms", terms)).body.pendingTerms).toBeNull();
  expect(await atGateway()).toEqual(["false", null]);

  const rows = await sql(
    "SELECT terms_version, ip_hash, user_agent_hash FROM terms_acceptances LEFT JOIN terms_evidence ON acceptance_id = id WHERE user_id = $1 ORDER BY id",
    person.id,
  );
  const hash = expect.stringMatching(/^[\da-f]{64}$/);
  expect(rows).toMatchObject([
    { terms_version: "old" },
    { terms_version: terms.termsVersion, ip_hash: hash, user_agent_hash: hash },
  ]);
  for (const change of [
    "UPDATE terms_acceptances SET terms_version = 'x'",
    "DELETE FROM terms_acceptances",
    "TRUNCATE terms_acceptances CASCADE",
  ]) {
    await expect(sql(change)).rejects.toThrow(/append-only/);
  }
});

it("lists the public sign-in methods, but no tenant's identity provider", ALONE, async () => {
  const [open, hidden, tenantProvider] = [
    await admin.createProvider(),
    await admin.createProvider(),
    await admin.createProvider(),
  ];
  for (const alias of [open, tenantProvider]) {
    const path = `/identity-provider/instances/${alias}`;
    await admin.put(path, { ...(await admin.get(path)), hideOnLogin: false, displayName: "Example" });
  }
  await admin.post(`/organizations/${(await admin.createOrganization()).id}/identity-providers`, tenantProvider);
  const methods = async (query) => (await apiAs().get(`/auth/providers?${query}`)).body.data;
  await expect
    .poll(async () =>
      (await methods("")).map(({ key }) => key).filter((key) => [open, hidden, tenantProvider].includes(key)),
    )
    .toEqual([open]);

  expect((await methods("platform=ios&locale=es-MX")).find(({ key }) => key === open)).toEqual({
    key: open,
    name: "Example",
    label: "Continuar con Example",
    scopes: ["openid", "profile", "email"],
    authorizationUrl: expect.stringMatching(`/auth\\?client_id=client-mobile.*kc_idp_hint=${open}`),
  });
  await admin.delete(`/identity-provider/instances/${open}`);
});

it("limits check-email to three calls a minute for each IP address, across instances", ALONE, async () => {
  const { email } = await newcomer();
  await sql("DELETE FROM rate_limits");
  const check = (address, { url, from } = {}) =>
    apiAs(undefined, { url, headers: from ? { "x-forwarded-for": from } : {} }).post("/auth/check-email", {
      email: address,
    });
  const url = stack.spares.serviceUrl;
  await startSpare("second-service", { TRUSTED_PROXIES: null });

  expect((await check(` ${email.toUpperCase()}`)).body).toEqual({ found: true });
  expect((await check("nobody@example.test", { url })).body).toEqual({ found: false });
  await check(email);
  const refused = await check(email, { url, from: "192.0.2.1" });
  expect(refused).toMatchObject(refusal(429, "RATE_LIMITED"));
  expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(0);
  expect((await check(email, { from: "192.0.2.1" })).status).toBe(200);
});

it("responds with 404 to check-email when CHECK_EMAIL is false", ALONE, async () => {
  await startSpare("second-service", { CHECK_EMAIL: "false" });
  expect(
    (await apiAs(undefined, { url: stack.spares.serviceUrl }).post("/auth/check-email", { email: "a@example.test" }))
      .status,
  ).toBe(404);
});

it("rejects a body over 100 kB without waiting for it to arrive", async () => {
  const status = await new Promise((resolve, reject) => {
    const headers = { "content-type": "application/json", "content-length": 100_001 };
    request(`${stack.service.url}/api/v1/me/profile`, { method: "PATCH", headers }, (response) =>
      resolve(response.statusCode),
    )
      .on("error", reject)
      .write("{");
  });
  expect(status).toBe(413);
});
