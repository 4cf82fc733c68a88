import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { expect, it } from "vitest";
import { toBase32, totpCode, totpCredential } from "../../dev/client/totp.ts";
import { inspect } from "../support/inspect.ts";
import { admin } from "../support/keycloak.ts";
import {
  arrive,
  codeFor,
  contextIn,
  enterPassword,
  openAccount,
  press,
  problemOf,
  row,
  see,
  type,
  visit,
} from "../support/pages.ts";
import { createStaff } from "../support/people.ts";
import { shorten } from "../support/realm-settings.ts";
import { createPerson, newVisitor, signIn, startAuthorization } from "../support/sign-in.ts";
import { unique } from "../support/stack.ts";

async function personWithApp() {
  const [password, totpSecret] = [unique("Password-"), toBase32(unique("secret"))];
  return {
    ...(await admin.createUser({ credentials: [{ type: "password", value: password }, totpCredential(totpSecret)] })),
    password,
    totpSecret,
  };
}

const afterPassword = async ({ email, password }) =>
  (await newVisitor().open(startAuthorization().url)).enterPassword({ email, password });

const onArabicKeyboard = (code) => code.replace(/\d/g, (digit) => "٠١٢٣٤٥٦٧٨٩"[digit]);

it("sets up each second factor, and lets the person pick among them", async () => {
  const person = await createPerson();
  const page = await openAccount(person);
  await press(row(page, "Code by email"), "Set up");
  await type(page, { Code: await codeFor(person.email, /sign-in code/) });

  await press(row(page, "Recovery codes"), "Set up");
  await type(page, { Code: await codeFor(person.email, /sign-in code/, 2) });
  await inspect(page, "recovery-codes", "Save your recovery codes");
  const recovery = await page.getByRole("listitem").allInnerTexts();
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

it("asks again before a change of password, and before a reset", async () => {
  const [person, visitor] = [await personWithApp(), newVisitor()];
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

it("lets the step expire", async () => {
  await shorten("secondFactorSeconds", 1);
  const person = await personWithApp();
  const visitor = await afterPassword(person);
  await sleep(2_100);
  expect(problemOf(await visitor.enterTotp(person.totpSecret))).toBe("secondFactorExpired");
  expect(await admin.get(`/users/${person.id}/sessions`)).toEqual([]);
});

it("makes staff have an authenticator app, keep it, and not use email", async () => {
  const recruit = await createPerson();
  await admin.post(`/users/${recruit.id}/role-mappings/realm`, [await admin.get("/roles/manager")]);
  expect((await afterPassword(recruit)).page).toBe("login-config-totp");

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
  const page = await openAccount(person);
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

  // The virtual authenticator picks the passkey that the autofill offers, so no field is touched.
  await Promise.all([
    page.waitForURL(/openid-connect\/auth/, { waitUntil: "commit" }),
    press(page.getByRole("banner"), "Sign out"),
  ]);
  await arrive(page);
  const { session, user, accessToken } = await contextIn(page);
  expect([session.id === before, user.keycloakId]).toEqual([false, person.id]);
  expect(decodeJwt(accessToken)).toHaveProperty("strong_auth_time");
});
