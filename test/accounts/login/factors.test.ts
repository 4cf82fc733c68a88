import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { expect, it } from "vitest";
import { totpCode } from "../../../dev/client/totp.ts";
import { expectMirrored } from "../../harness/api.ts";
import { inspect } from "../../harness/inspect.ts";
import { admin } from "../../harness/keycloak.ts";
import { mailTo } from "../../harness/mail.ts";
import {
  arrive,
  codeFor,
  contextIn,
  enterPassword,
  openSecurity,
  press,
  problemOf,
  row,
  see,
  type,
  visit,
} from "../../harness/pages.ts";
import { createStaff, session, staff } from "../../harness/people.ts";
import { setExtensionDuration } from "../../harness/realm-settings.ts";
import { securityKey } from "../../harness/security-key.ts";
import {
  afterPassword,
  createPerson,
  insertCredentials,
  newVisitor,
  personWith,
  personWithTotp,
  signIn,
  startAuthorization,
} from "../../harness/sign-in.ts";
import { ALONE } from "../../harness/tags.ts";

const onArabicKeyboard = (code) => code.replace(/\d/g, (digit) => "٠١٢٣٤٥٦٧٨٩"[digit]);

it("sets up each kind of second factor, and lets the user choose among them", async () => {
  const person = await createPerson();
  const page = await openSecurity(person);
  await press(row(page, "Code by email"), "Set up");
  await type(page, { Code: await codeFor(person.email, /sign-in code/) });

  await press(row(page, "Recovery codes"), "Set up");
  await type(page, { Code: await codeFor(person.email, /sign-in code/, 2) });
  await inspect(page, "recovery-codes", "Save your recovery codes");
  const recovery = await page.getByRole("listitem").allInnerTexts();
  await page.reload();
  await press(page, "Español");
  await press(page, "English");
  await press(page, "I have saved them");

  await press(row(page, "Authenticator app"), "Set up");
  await press(page, "Use a recovery code");
  await see(page, "number 1");
  await type(page, { Code: recovery[0].toLowerCase() });
  await inspect(page, "set-up-app", "Set up an authenticator app");
  const secret = await page.locator(".secret").innerText();
  await type(page, { Code: onArabicKeyboard(totpCode(secret).replace(/^.../, "$& ")) });
  await see(row(page, "Authenticator app"), "Added");

  const again = await visit();
  await enterPassword(again, person);
  await inspect(again, "second-factor", "Confirm that it is you");
  await press(again, "Use a recovery code");
  await see(again, "number 2");
  await type(again, { Code: recovery[0] });
  await see(again, "That code is not right");
  await press(again, "Use your authenticator app");
  await see(again, "from your authenticator app");
  await type(again, { Code: onArabicKeyboard(totpCode(secret, 1)) });
  await arrive(again);
  expect(decodeJwt((await contextIn(again)).accessToken).strong_auth_time).toBeCloseTo(Date.now() / 1000, -2);
});

it("asks for the second factor again before a password change or reset", async () => {
  const [person, visitor] = [await personWithTotp(), newVisitor()];
  await signIn(person, {}, visitor);
  expect((await visitor.open(startAuthorization().url)).arrived).toBe(true);
  expect((await visitor.open(startAuthorization({ kc_action: "UPDATE_PASSWORD" }).url)).page).toBe("second-factor");
  await visitor.submit({ "password-new": "skipping ahead", "password-confirm": "skipping ahead" });
  expect([visitor.page, problemOf(visitor)]).toEqual(["second-factor", "codeWrong"]);
  expect((await visitor.enterTotp(person.totpSecret)).page).toBe("login-update-password");

  const reset = await newVisitor().open(startAuthorization().url.replace("/auth?", "/forgot-credentials?"));
  await reset.submit({ username: person.email });
  expect((await reset.submit({ code: await codeFor(person.email, /Reset/) })).page).toBe("second-factor");
});

it("expires the second-factor step", ALONE, async () => {
  await setExtensionDuration("secondFactorSeconds", 1);
  const person = await personWithTotp();
  const visitor = await afterPassword(person);
  await sleep(2_100);
  expect(problemOf(await visitor.enterTotp(person.totpSecret))).toBe("secondFactorExpired");
  expect(await admin.get(`/users/${person.id}/sessions`)).toEqual([]);
});

it("requires staff to set up and keep an authenticator app, and denies them email codes", async () => {
  const newStaff = await createPerson();
  await admin.post(`/users/${newStaff.id}/role-mappings/realm`, [await admin.get("/roles/manager")]);
  expect((await afterPassword(newStaff)).page).toBe("login-config-totp");

  const [member, visitor] = [await createStaff("support"), newVisitor()];
  const app = (await admin.get(`/users/${member.id}/credentials`)).find((credential) => credential.type === "otp");
  await signIn(member, {}, visitor);
  for (const [kc_action, reason] of [
    ["cloaksync-add-email-factor", "emailFactorUnavailable"],
    [`cloaksync-remove:${app.id}`, "staffNeedFactor"],
  ]) {
    await visitor.open(startAuthorization({ kc_action }).url);
    expect(problemOf(await visitor.enterTotp(member.totpSecret))).toBe(reason);
  }
});

it("registers a passkey, and signs in with it from the email field's autofill", async () => {
  const person = await createPerson();
  const page = await openSecurity(person);
  const device = await page.context().newCDPSession(page);
  await device.send("WebAuthn.enable");
  const options = {
    protocol: "ctap2",
    transport: "internal",
    hasResidentKey: true,
    hasUserVerification: true,
    isUserVerified: true,
  };
  await device.send("WebAuthn.addVirtualAuthenticator", { options });
  await press(row(page, "Passkey"), "Set up");
  await inspect(page, "add-passkey", "Add a passkey");
  await press(page, "Create a passkey");
  await see(row(page, "Passkey"), "Added");
  const before = (await contextIn(page)).session.id;

  // Chromium's virtual authenticator selects the passkey that autofill offers, so signing out leads straight to a new
  // sign-in without any typing.
  await Promise.all([
    page.waitForURL(/openid-connect\/auth/, { waitUntil: "commit" }),
    press(page.getByRole("banner"), "Sign out"),
  ]);
  await arrive(page);
  const { session, user, accessToken } = await contextIn(page);
  expect([session.id === before, user.keycloakId]).toEqual([false, person.id]);
  expect(decodeJwt(accessToken)).toHaveProperty("strong_auth_time");
});

it("asks for a security key, and accepts only the user's own response to the current challenge", async () => {
  const key = securityKey();
  const person = await personWith([key.credential]);
  const authorization = startAuthorization();
  const visitor = await (await newVisitor().open(authorization.url)).enterPassword(person);
  expect(visitor.page).toBe("second-factor");
  const stale = key.answer(visitor);
  for (const wrong of [
    () => securityKey().answer(visitor),
    () => stale,
    () => ({ method: "webauthn", signature: "!" }),
  ]) {
    // Keycloak locks an account after two failures within a second, so clear the failures before each attempt.
    await admin.delete(`/attack-detection/brute-force/users/${person.id}`);
    expect(problemOf(await visitor.submit(wrong()))).toBe("keyFailed");
  }
  await expect
    .poll(async () => {
      await admin.delete(`/attack-detection/brute-force/users/${person.id}`);
      return (await visitor.submit(key.answer(visitor))).arrived;
    })
    .toBe(true);
  expect(decodeJwt((await authorization.redeem(visitor.url)).access_token)).toHaveProperty("strong_auth_time");
});

it("adds a security key on the account page, and signs in with it", async () => {
  const person = await createPerson();
  const page = await openSecurity(person);
  const device = await page.context().newCDPSession(page);
  await device.send("WebAuthn.enable");
  await device.send("WebAuthn.addVirtualAuthenticator", { options: { protocol: "u2f", transport: "usb" } });
  await press(row(page, "Security key"), "Set up");
  await inspect(page, "add-security-key", "Add a security key");
  await press(page, "Add the key");
  await see(row(page, "Security key"), "Added");

  await press(page.getByRole("banner"), "Sign out");
  await enterPassword(page, person);
  await inspect(page, "security-key", "Confirm that it is you");
  await press(page, "Use your security key");
  await arrive(page);
});

it("blocks sign-in if it cannot check any of the user's second factors, and ignores other credentials", async () => {
  expect(problemOf(await afterPassword(await insertCredentials(await createPerson(), "sms-otp")))).toBe(
    "factorUnsupported",
  );
  const withoutEmail = await insertCredentials(await createPerson({ email: "" }), "email-code");
  expect(problemOf(await afterPassword({ ...withoutEmail, email: withoutEmail.username }))).toBe("factorUnsupported");
  expect(
    (await afterPassword(await insertCredentials(await createPerson(), "password-history", "kerberos"))).arrived,
  ).toBe(true);
  const both = await insertCredentials(await personWithTotp(), "sms-otp");
  expect((await (await afterPassword(both)).enterTotp(both.totpSecret)).arrived).toBe(true);
});

it("removes the recovery codes together with the last other second factor", async () => {
  const codes = {
    type: "recovery-authn-codes",
    secretData: JSON.stringify({ codes: [{ number: 1, encodedHashedValue: "AAAA" }] }),
    credentialData: JSON.stringify({ algorithm: "RS512", remainingCodes: 1, totalCodes: 1 }),
  };
  expect((await afterPassword(await personWith([codes]))).page).toBe("second-factor");
  const usedUp = { ...codes, secretData: '{"codes":[]}' };
  expect((await afterPassword(await personWith([usedUp]))).arrived).toBe(true);

  const lost = await personWithTotp([codes]);
  const credentialId = (await admin.get(`/users/${lost.id}/credentials`)).find(({ type }) => type === "otp").id;
  const { id } = await expectMirrored(lost.id);
  await (await staff("support")).post(`/users/${id}/reset-second-factor`, { credentialId, reason: "Lost" });
  expect((await afterPassword(lost)).arrived).toBe(true);

  const [person, visitor] = [await personWithTotp([codes]), newVisitor()];
  const app = (await admin.get(`/users/${person.id}/credentials`)).find(({ type }) => type === "otp");
  await visitor.open(startAuthorization({ kc_action: `cloaksync-remove:${app.id}` }).url);
  await (await visitor.enterPassword(person)).submit({});
  expect(await admin.get(`/users/${person.id}/credentials`)).toMatchObject([{ type: "password" }]);
});

it("does not accept an email code as the second factor after a reset link from staff", async () => {
  const person = await insertCredentials(await personWithTotp(), "email-code");
  const { id } = (await (await session(person)).get("/auth/me")).body.user;
  await (await staff("support")).post(`/users/${id}/send-password-reset`, { reason: "Asked for" });
  const link = /http\S+action-token\S+/.exec((await mailTo(person.email, /Update Your Account/)).text)[0];
  const visitor = await newVisitor().open(link);
  await visitor.open(JSON.parse(/"actionUri": (".*?")/.exec(visitor.html)[1]));
  expect(visitor.page).toBe("second-factor");
  await visitor.submit({ switchTo: "email-code" });
  expect(visitor.html).not.toContain('"email-code"');
  await expect.poll(async () => (await visitor.enterTotp(person.totpSecret)).page).toBe("login-update-password");
  await visitor.submit({ "password-new": "a new password", "password-confirm": "a new password" });
  expect(visitor.page).toBe("info");
});
