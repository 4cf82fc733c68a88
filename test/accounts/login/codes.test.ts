import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { expectMirrored } from "../../harness/api.ts";
import { dump } from "../../harness/dump.ts";
import { admin } from "../../harness/keycloak.ts";
import { mailsTo, mailTo } from "../../harness/mail.ts";
import { codeFor, problemOf } from "../../harness/pages.ts";
import { setExtensionDuration } from "../../harness/realm-settings.ts";
import { createPerson, newAddress, newVisitor, signIn, startAuthorization } from "../../harness/sign-in.ts";
import { controlPart, keycloakSql, takeDown, unique } from "../../harness/stack.ts";
import { ALONE } from "../../harness/tags.ts";

const newEmail = () => `${unique()}@example.test`;
const wrongCodeFor = (code) => `${(Number(code) + 1) % 1e6}`.padStart(6, "0");

/**
 * Submits the sign-up form, by default in a new browser, and returns the visitor at the page that asks for the code.
 */
async function register(email, password = "a long password", visitor = newVisitor()) {
  await visitor.open(startAuthorization({ prompt: "create" }).url);
  return visitor.submit({ email, password });
}

it("allows five attempts per code, even when they come concurrently from different browsers", async () => {
  const email = newEmail();
  const browsers = [];
  while (browsers.length < 8) browsers.push(await register(email));
  const code = await codeFor(email, /Verify/);
  expect(await mailsTo(email)).toHaveLength(1);

  const problems = await Promise.all(
    browsers.map(async (browser) => problemOf(await browser.submit({ code: wrongCodeFor(code) }))),
  );
  expect(problems.sort()).toEqual([...Array(3).fill("codeExhausted"), ...Array(5).fill("codeWrong")]);
  expect(problemOf(await (await register(email)).submit({ code }))).toBe("codeExhausted");
  expect(await dump(keycloakSql)).not.toContain("a long password");
});

it("invalidates the old code when it sends a new one, and limits resending", ALONE, async () => {
  const email = newEmail();
  const browser = await register(email);
  expect(problemOf(await browser.submit({ resend: "true" }))).toBe("codeResendWait");

  await setExtensionDuration("resendSeconds", 1);
  const resendingEmail = newEmail();
  const again = await register(resendingEmail);
  await expect
    .poll(async () => problemOf(await again.submit({ resend: "true" })), { interval: 1_050, timeout: 20_000 })
    .toBe("codeSendLimit");
  expect(await mailsTo(resendingEmail)).toHaveLength(5);
  expect(problemOf(await again.submit({ code: await codeFor(resendingEmail, /Verify/, 4) }))).toBe("codeWrong");
  expect((await again.submit({ code: await codeFor(resendingEmail, /Verify/, 5) })).arrived).toBe(true);
});

it("allows five attempts a minute from one IP address", async () => {
  const headers = { "x-forwarded-for": newAddress() };
  const problems = [];
  for (const email of [newEmail(), newEmail()]) {
    const browser = await register(email, undefined, Object.assign(newVisitor(), { headers }));
    for (let tries = 0; tries < 3; tries++) problems.push(problemOf(await browser.submit({ code: "x" })));
  }
  expect(problems).toEqual([...Array(5).fill("codeWrong"), "codeTooFast"]);
});

it("expires a code, by default after 15 minutes", ALONE, async () => {
  const [usual, brief] = [newEmail(), newEmail()];
  await register(usual);
  expect((await mailTo(usual)).text).toContain("15 minutes");
  await setExtensionDuration("codeSeconds", 1);
  const browser = await register(brief);
  await sleep(1_100);
  expect(problemOf(await browser.submit({ code: await codeFor(brief) }))).toBe("codeExpired");
});

it("lets an email's owner register after an impostor tried, and reveals an account only by mail", async () => {
  const email = newEmail();
  await register(email, "the squatter's password");
  const owner = await register(email, "the owner's password");
  expect((await owner.submit({ code: await codeFor(email) })).arrived).toBe(true);
  await expect(signIn({ email, password: "the squatter's password" })).rejects.toThrow(/without a code/);

  const existing = await createPerson();
  expect((await register(existing.email)).page).toBe("email-code");
  expect((await mailTo(existing.email, /already have an account/)).text).not.toMatch(/\d{6}/);
});

it("gives no session to an account with an unverified email until the right code is entered", async () => {
  const person = await createPerson({ emailVerified: false });
  const browser = await (await newVisitor().open(startAuthorization().url)).enterPassword(person);
  expect([browser.page, await admin.get(`/users/${person.id}/sessions`)]).toEqual(["email-code", []]);
  expect((await browser.submit({ code: await codeFor(person.email, /Verify/) })).arrived).toBe(true);
  await expectMirrored(person.id, { emailVerified: true });
});

it("reports an unsent code while the mail server is down, and resends it afterwards", ALONE, async () => {
  const email = newEmail();
  await takeDown("kill", "mail");
  const browser = await register(email);
  expect(problemOf(browser)).toBe("codeNotSent");
  await controlPart("start", "mail");
  await browser.submit({ resend: "true" });
  expect((await browser.submit({ code: await codeFor(email) })).arrived).toBe(true);
});
