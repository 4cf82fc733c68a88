import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { expectMirrored } from "../../harness/api.ts";
import { dump } from "../../harness/dump.ts";
import { admin } from "../../harness/keycloak.ts";
import { mailsTo, mailTo } from "../../harness/mail.ts";
import { codeFor, problemOf } from "../../harness/pages.ts";
import { shorten } from "../../harness/realm-settings.ts";
import { createPerson, newAddress, newVisitor, signIn, startAuthorization } from "../../harness/sign-in.ts";
import { keycloakSql, order, takeDown, unique } from "../../harness/stack.ts";
import { ALONE } from "../../harness/tags.ts";

const newEmail = () => `${unique()}@example.test`;
const wrong = (code) => `${(Number(code) + 1) % 1e6}`.padStart(6, "0");

/** A new browser, at the page that asks for the code. */
async function register(email, password = "a long password", visitor = newVisitor()) {
  await visitor.open(startAuthorization({ prompt: "create" }).url);
  return visitor.submit({ email, password });
}

it("gives a code five attempts, also when they come at once from new browsers", async () => {
  const email = newEmail();
  const browsers = [];
  while (browsers.length < 8) browsers.push(await register(email));
  const code = await codeFor(email, /Verify/);
  expect(await mailsTo(email)).toHaveLength(1);

  const answers = await Promise.all(
    browsers.map(async (browser) => problemOf(await browser.submit({ code: wrong(code) }))),
  );
  expect(answers.sort()).toEqual([...Array(3).fill("codeExhausted"), ...Array(5).fill("codeWrong")]);
  expect(problemOf(await (await register(email)).submit({ code }))).toBe("codeExhausted");
  expect(await dump(keycloakSql)).not.toContain("a long password");
});

it("cancels the old code with a new one, and limits resending", ALONE, async () => {
  const email = newEmail();
  const browser = await register(email);
  expect(problemOf(await browser.submit({ resend: "true" }))).toBe("codeResendWait");

  await shorten("resendSeconds", 1);
  const eager = newEmail();
  const again = await register(eager);
  await expect
    .poll(async () => problemOf(await again.submit({ resend: "true" })), { interval: 1_050, timeout: 20_000 })
    .toBe("codeSendLimit");
  expect(await mailsTo(eager)).toHaveLength(5);
  expect(problemOf(await again.submit({ code: await codeFor(eager, /Verify/, 4) }))).toBe("codeWrong");
  expect((await again.submit({ code: await codeFor(eager, /Verify/, 5) })).arrived).toBe(true);
});

it("takes five tries a minute from one address", async () => {
  const headers = { "x-forwarded-for": newAddress() };
  const answers = [];
  for (const email of [newEmail(), newEmail()]) {
    const browser = await register(email, undefined, Object.assign(newVisitor(), { headers }));
    for (let tries = 0; tries < 3; tries++) answers.push(problemOf(await browser.submit({ code: "x" })));
  }
  expect(answers).toEqual([...Array(5).fill("codeWrong"), "codeTooFast"]);
});

it("lets a code expire, by default after 15 minutes", ALONE, async () => {
  const [usual, brief] = [newEmail(), newEmail()];
  await register(usual);
  expect((await mailTo(usual)).text).toContain("15 minutes");
  await shorten("codeSeconds", 1);
  const browser = await register(brief);
  await sleep(1_100);
  expect(problemOf(await browser.submit({ code: await codeFor(brief) }))).toBe("codeExpired");
});

it("lets the real owner register after somebody else has tried, and tells an existing one by mail only", async () => {
  const email = newEmail();
  await register(email, "the squatter's password");
  const owner = await register(email, "the owner's password");
  expect((await owner.submit({ code: await codeFor(email) })).arrived).toBe(true);
  await expect(signIn({ email, password: "the squatter's password" })).rejects.toThrow(/without a code/);

  const existing = await createPerson();
  expect((await register(existing.email)).page).toBe("email-code");
  expect((await mailTo(existing.email, /already have an account/)).text).not.toMatch(/\d{6}/);
});

it("gives no session to an account with an unverified email until the code is right", async () => {
  const person = await createPerson({ emailVerified: false });
  const browser = await (await newVisitor().open(startAuthorization().url)).enterPassword(person);
  expect([browser.page, await admin.get(`/users/${person.id}/sessions`)]).toEqual(["email-code", []]);
  expect((await browser.submit({ code: await codeFor(person.email, /Verify/) })).arrived).toBe(true);
  await expectMirrored(person.id, { emailVerified: true });
});

it("says to try again while the mail server is down, and then works", ALONE, async () => {
  const email = newEmail();
  await takeDown("kill", "mail");
  const browser = await register(email);
  expect(problemOf(browser)).toBe("codeNotSent");
  await order("start", "mail");
  await browser.submit({ resend: "true" });
  expect((await browser.submit({ code: await codeFor(email) })).arrived).toBe(true);
});
