import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { totpCode } from "../../dev/client/totp.ts";
import { apiAs, expectMirrored } from "../harness/api.ts";
import { refusal } from "../harness/people.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";
import { createPerson, newVisitor, personWithTotp, startAuthorization } from "../harness/sign-in.ts";
import { stack } from "../harness/stack.ts";

const mapper = (protocolMapper, config = {}) => ({
  name: protocolMapper,
  protocol: "openid-connect",
  protocolMapper,
  config: { "access.token.claim": "true", ...config },
});

it("relies on the tokens' claims in a realm with Keycloak's own login flows, and the doctor warns of it", async () => {
  const { realm, mirror, url } = await servePlainRealm();
  const mappers = `/clients/${await realm.clientUuid(stack.app.clientId)}/protocol-mappers/models`;
  await realm.post(mappers, mapper("oidc-audience-mapper", { "included.client.audience": "cloaksync" }));
  await realm.post("/roles", { name: "support" });
  const [passwordOnly, withTotp] = [await createPerson({}, realm), await personWithTotp([], {}, realm)];
  for (const { id } of [passwordOnly, withTotp]) {
    await realm.post(`/users/${id}/role-mappings/realm`, [await realm.get("/roles/support")]);
    await expectMirrored(id, { realmRoles: expect.arrayContaining(["support"]) }, mirror.api);
  }
  async function signIn({ totpSecret, ...person }, visitor = newVisitor()) {
    const authorization = startAuthorization({}, url);
    await (await visitor.open(authorization.url)).enterPassword(person);
    if (totpSecret) await visitor.submit({ otp: totpCode(totpSecret) });
    const tokens = await authorization.redeem(visitor.url);
    return { ...apiAs(tokens.access_token, { url: mirror.url }), id: tokens.session_state };
  }

  // Without an `amr` mapper, the token does not say how the user authenticated. The service then waives its MFA check,
  // so a staff user who gave only a password can list users.
  const visitor = await newVisitor().open(startAuthorization({}, url).url);
  const first = await signIn(passwordOnly, visitor);
  expect((await first.get("/users")).status).toBe(200);
  const { code, stdout } = await mirror.cloaksync(["doctor"]);
  expect({ code, stdout }).toEqual({
    code: 0,
    stdout: expect.stringMatching(
      /warning Staff's second factor.*warning Password hashing: Argon2 uses 768 KiB.*MEMORY=65536/s,
    ),
  });

  // `visitor` still has an unfinished sign-in, whose root authentication session has the same id as the session that is
  // deleted here. Keycloak therefore gives the next session that id too. The service rejects the old token because it
  // was issued before the new session started. The sleep is needed because that comparison uses whole seconds, and
  // allows two seconds of leeway.
  await realm.delete(`/sessions/${first.id}`);
  await expect.poll(async () => (await first.get("/auth/verify")).status).toBe(401);
  await sleep(3_000);
  const second = await signIn(passwordOnly, visitor);
  expect([second.id, (await second.get("/auth/verify")).status, (await first.get("/auth/verify")).status]).toEqual([
    first.id,
    200,
    401,
  ]);

  await realm.post(mappers, mapper("oidc-amr-mapper"));
  const references = { "auth-username-password-form": "pwd", "auth-otp-form": "otp" };
  for (const { id, providerId } of await realm.get("/authentication/flows/browser/executions")) {
    const config = { "default.reference.value": references[providerId], "default.reference.maxAge": "3600" };
    if (references[providerId])
      await realm.post(`/authentication/executions/${id}/config`, { alias: providerId, config });
  }
  expect(await (await signIn(passwordOnly)).get("/users")).toMatchObject(refusal(403, "STEP_UP_REQUIRED"));
  expect((await (await signIn(withTotp)).get("/users")).status).toBe(200);
});
