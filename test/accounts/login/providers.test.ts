import { randomInt } from "node:crypto";
import { decodeJwt } from "jose";
import { describe, expect, it, onTestFinished } from "vitest";
import { toBase32, totpCredential } from "../../../dev/client/totp.ts";
import { digest } from "../../../dev/stand-ins/social.ts";
import { expectMirrored, listUsers } from "../../harness/api.ts";
import { loginUrl } from "../../harness/browser-app.ts";
import { inspect } from "../../harness/inspect.ts";
import { admin, createRealm } from "../../harness/keycloak.ts";
import { arrive, contextIn, openSecurity, press, problemOf, row, see, type, visit } from "../../harness/pages.ts";
import { newcomer, staff } from "../../harness/people.ts";
import { cloaksync } from "../../harness/service.ts";
import { createPerson, newVisitor, startAuthorization } from "../../harness/sign-in.ts";
import { submitAutoPostForm } from "../../harness/sso.ts";
import { controlPart, eventually, keycloakSql, logOf, sql, stack, takeDown, unique } from "../../harness/stack.ts";
import { ALONE } from "../../harness/tags.ts";

const newEmail = () => `${unique()}@gmail.test`;
const newPhone = () => `+346${randomInt(1e7, 1e8)}`;
const choose = (page, name) => press(page, `Continue with ${name} (stand-in)`);
const signInThrough = async (provider, form, parameters = {}) =>
  (await newVisitor().open(startAuthorization({ kc_idp_hint: provider, ...parameters }).url)).submit(form);

const whatsAppCode = (phone) =>
  eventually(
    async () => (await (await fetch(`${stack.standInsUrl}/whatsapp/inbox`)).json()).find(({ to }) => to === phone).code,
  );

async function atWhatsApp(parameters = {}) {
  const visitor = await newVisitor().open(startAuthorization({ kc_idp_hint: "whatsapp", ...parameters }).url);
  const read = (name) => JSON.parse(new RegExp(`"${name}": (".*?")`).exec(visitor.html)[1]);
  return { visitor, send: (form) => visitor.open(read("endpoint"), { state: read("state"), ...form }) };
}

it("creates no account when an unknown user signs in with Google, and offers to register", async () => {
  const [email, page] = [newEmail(), await visit()];
  await choose(page, "Google");
  await type(page, { email });
  await inspect(page, "no-account", "You have no account yet");
  expect(await admin.get(`/users?email=${email}`)).toEqual([]);

  await press(page, "Create an account");
  await arrive(page);
  const { user, session } = await contextIn(page);
  expect(session.provider).toBe("google");
  await expectMirrored(user.keycloakId, {
    email,
    emailVerified: true,
    firstName: "Grace",
    identities: [{ provider: "google" }],
  });
  await expect
    .poll(() =>
      sql(
        "SELECT primary_provider, claims->'email' AS email FROM users JOIN identities i ON user_id = id WHERE id = $1 AND i.last_sign_in_at IS NOT NULL",
        user.id,
      ),
    )
    .toEqual([{ primary_provider: "google", email: [email] }]);

  await press(page, "Security");
  await see(row(page, "Google"), "Your only way to sign in");
  await page.goto(loginUrl({ action: "cloaksync-remove:google" }));
  await see(page, "your last way to sign in");
});

it("registers through a provider directly with prompt=create, and puts kind and tenant in the token", async () => {
  const { alias } = await admin.createOrganization();
  const authorization = startAuthorization({ kc_idp_hint: "google", prompt: "create", kind: "client", tenant: alias });
  const visitor = await (await newVisitor().open(authorization.url)).submit({ email: newEmail() });
  expect(decodeJwt((await authorization.redeem(visitor.url)).access_token)).toMatchObject({
    registration_kind: "client",
    requested_tenant: alias,
  });
});

it("never links accounts by email, and lets the user link and unlink a provider on the account page", async () => {
  const [person, stranger] = [await createPerson(), await visit({ intent: "register" })];
  await choose(stranger, "Google");
  await type(stranger, { email: person.email });
  await inspect(stranger, "account-exists", "You already have an account");
  expect(await admin.get(`/users/${person.id}/federated-identity`)).toEqual([]);

  const page = await openSecurity(person);
  await press(row(page, "Google"), "Connect");
  await inspect(page, "link-provider", /Connect Google/);
  await press(page, "Continue");
  await type(page, { email: `other-${person.email}` });
  await expectMirrored(person.id, { email: person.email, identities: [{ provider: "google" }] });
  await arrive(page);
  await page.reload();
  await press(row(page, "Google"), "Disconnect");
  await inspect(page, "remove", /Remove Google/);
  await press(page, "Remove");
  await expectMirrored(person.id, { identities: [] });
});

it("stores no email that the provider has not verified, and rejects a reserved domain", async () => {
  const email = newEmail();
  expect((await signInThrough("google", { email, emailVerified: "false" }, { prompt: "create" })).arrived).toBe(true);
  await expect.poll(() => listUsers({ provider: "google", subject: digest(email) })).toMatchObject([{ email: null }]);
  expect(problemOf(await signInThrough("google", { email: "ceo@mail.cloaksync.test" }, { prompt: "create" }))).toBe(
    "reservedDomain",
  );
});

it("asks for the second factor after a social sign-in too", async () => {
  const [email, totpSecret] = [newEmail(), toBase32(unique("secret"))];
  const { id } = await admin.createUser({ credentials: [totpCredential(totpSecret)] });
  await admin.link(id, "google", digest(email));
  const visitor = await signInThrough("google", { email });
  expect(visitor.page).toBe("second-factor");
  expect((await visitor.enterTotp(totpSecret)).arrived).toBe(true);
});

it("keeps the name that Apple sends only the first time, and accepts a private relay address", async () => {
  const form = { email: newEmail(), firstName: "Ana María", hideEmail: "true" };
  const cancelled = await visit({ provider: "apple" });
  await press(cancelled, "Cancel");
  await see(cancelled, "Welcome back");
  await choose(cancelled, "Apple");
  await type(cancelled, form);
  await see(cancelled, "You have no account yet");

  const page = await visit({ intent: "register" });
  await choose(page, "Apple");
  await type(page, form);
  await arrive(page);
  expect((await contextIn(page)).user).toMatchObject({
    firstName: "Ana María",
    emailVerified: true,
    email: expect.stringMatching(/@privaterelay\.appleid\.com$/),
  });
});

it("stores a verified phone from Telegram, and no email", async () => {
  const [phone, page] = [newPhone(), await visit({ intent: "register" })];
  await choose(page, "Telegram");
  await type(page, { username: unique(), phone: phone.slice(1) });
  await arrive(page);
  await expectMirrored((await contextIn(page)).user.keycloakId, {
    email: null,
    attributes: { phoneNumber: [phone], phoneNumberVerified: ["true"] },
  });

  // A verified phone belongs to one account only, so registering it again through WhatsApp must fail.
  const { visitor, send } = await atWhatsApp({ prompt: "create" });
  await send({ phone });
  await send({ code: await whatsAppCode(phone) });
  expect(problemOf(visitor)).toBe("accountExists");
});

it("registers and signs in with a code on WhatsApp", async () => {
  const phone = newPhone();
  const users = [];
  for (const intent of ["register", "sign-in"]) {
    const page = await visit({ intent });
    await choose(page, "WhatsApp");
    if (intent === "register") await inspect(page, "whatsapp", "Continue with WhatsApp");
    await type(page, { "Phone number": `00${phone.slice(1, 3)} ${phone.slice(3)}` });
    await see(page, "Check WhatsApp");
    if (intent === "register") await inspect(page, "whatsapp-code", "Check WhatsApp");
    await type(page, { Code: await whatsAppCode(phone) });
    await arrive(page);
    users.push((await contextIn(page)).user.keycloakId);
  }
  expect(users[1]).toBe(users[0]);
  await expectMirrored(users[0], {
    identities: [{ provider: "whatsapp", subject: phone }],
    attributes: { phoneNumberVerified: ["true"] },
  });
});

it("applies the country list and the code limits to WhatsApp, and reports an outage", ALONE, async () => {
  const [{ send }, phone] = [await atWhatsApp(), newPhone()];
  expect(problemOf(await send({ phone: "+81 90 1234 5678" }))).toBe("phoneCountry");
  await takeDown("kill", "stand-ins");
  expect(problemOf(await send({ phone }))).toBe("codeNotSent");
  await controlPart("start", "stand-ins");
  expect(problemOf(await send({ phone }))).toBeUndefined();
  expect(problemOf(await send({ resend: "true" }))).toBe("codeResendWait");
  expect(problemOf(await send({ code: "x" }))).toBe("codeWrong");
});

it("logs why WhatsApp rejected a code without the number, and lets the user go back if no code arrives", async () => {
  const { send } = await atWhatsApp();
  expect(problemOf(await send({ phone: "+34610000400" }))).toBe("codeNotSent");
  await expect.poll(() => logOf("keycloak")).toContain("WhatsApp answered 400 with the error code 131030");
  expect(logOf("keycloak")).not.toContain("34610000400");
  expect(problemOf(await send({ phone: `+346${randomInt(10)}0000404` }))).toBeUndefined();
  await send({ back: "true" });
  expect((await send({ cancel: "true" })).page).toBe("sign-in");
});

it("signs in through Telegram whatever the length of the app's own state", async () => {
  const parameters = { prompt: "create", state: "s".repeat(300) };
  expect((await signInThrough("telegram", { username: unique() }, parameters)).url).toContain("code=");
});

describe("Apple's refresh token", () => {
  async function appleUser() {
    const email = newEmail();
    const visitor = await submitAutoPostForm(await signInThrough("apple", { email }, { prompt: "create" }));
    expect(visitor.arrived).toBe(true);
    const issued = async () =>
      (await (await fetch(`${stack.standInsUrl}/apple/issued`)).json()).find(
        ({ subject }) => subject === digest(email),
      );
    return { ...(await admin.get(`/users?email=${email}`))[0], ...(await issued()), issued };
  }
  const pendingRevocations = () => keycloakSql("SELECT FROM cloaksync_apple_revocation");

  it("is stored encrypted, and revoked on unlinking and on deletion but not when the link moves", async () => {
    const [unlinked, deleted, moved, recipient] = [
      await appleUser(),
      await appleUser(),
      await appleUser(),
      await newcomer(),
    ];
    const stored = await keycloakSql(
      "SELECT token AS text FROM federated_identity UNION ALL SELECT data FROM offline_user_session",
    );
    expect(JSON.stringify(stored)).not.toContain(unlinked.token);

    await expectMirrored(moved.id, { identities: [{ provider: "apple" }] });
    const move = { provider: "apple", subject: moved.subject, confirm: true, reason: "Same person" };
    expect((await (await staff("support")).post(`/users/${recipient.id}/identities/move`, move)).status).toBe(200);
    await admin.unlink(unlinked.id, "apple");
    await admin.delete(`/users/${deleted.id}`);
    await expect.poll(pendingRevocations).toEqual([]);
    const revoked = async ({ issued }) => (await issued()).revoked;
    expect(await Promise.all([unlinked, deleted, moved].map(revoked))).toEqual([true, true, false]);
    await admin.unlink(recipient.keycloakId, "apple");
    await expect.poll(() => revoked(moved)).toBe(true);
  });

  it("is revoked after an outage at Apple, without delaying the user's deletion", ALONE, async () => {
    const person = await appleUser();
    const provider = await admin.get("/identity-provider/instances/apple");
    const pointAt = (tokenUrl) =>
      admin.put("/identity-provider/instances/apple", { ...provider, config: { ...provider.config, tokenUrl } });
    onTestFinished(() => pointAt(provider.config.tokenUrl));
    await pointAt(`${stack.standInsUrl}/down/token`);
    await admin.delete(`/users/${person.id}`);
    await expect.poll(() => logOf("keycloak")).toContain("will be tried again: Apple answered 404");
    await pointAt(provider.config.tokenUrl);
    await expect.poll(async () => (await person.issued()).revoked).toBe(true);
  });
});

it("adds the login pages to an existing realm, with only the providers whose credentials are set", async () => {
  const realm = await createRealm();
  const unset = Object.fromEntries(
    Object.keys(stack.service.settings)
      .filter((name) => /^(APPLE|TELEGRAM|WHATSAPP|STAND)_/.test(name))
      .map((name) => [name, ""]),
  );
  const asAdmin = {
    KEYCLOAK_ADMIN_CLIENT_ID: stack.operator.clientId,
    KEYCLOAK_ADMIN_CLIENT_SECRET: stack.operator.clientSecret,
  };
  const apply = (more = {}) =>
    cloaksync(["realm", "apply", "--accounts", "--login"], {
      ...unset,
      ...asAdmin,
      KEYCLOAK_REALM: realm.realm,
      ...more,
    });

  expect(await apply()).toMatchObject({ code: 0 });
  expect((await apply()).stdout).toContain("has all that it needs");
  expect(await realm.get("/identity-provider/instances")).toMatchObject([
    { alias: "google", providerId: "google", enabled: true },
  ]);
  const app = { client_id: "client-mobile", redirect_uri: "com.example.client:/callback" };
  expect(
    (await newVisitor().open(startAuthorization(app, `${stack.keycloak.url}/realms/${realm.realm}`).url)).page,
  ).toBe("sign-in");

  expect(await apply({ GOOGLE_CLIENT_SECRET: "" })).toMatchObject({
    code: 2,
    stderr: "GOOGLE_CLIENT_SECRET must be set too\n",
  });
  await apply({ GOOGLE_CLIENT_ID: "", GOOGLE_CLIENT_SECRET: "" });
  expect(await realm.get("/identity-provider/instances")).toMatchObject([{ enabled: false }]);
});
