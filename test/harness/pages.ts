import { expect } from "vitest";
import { totpCode } from "../../dev/client/totp.ts";
import { newPage } from "./browser.ts";
import { HOME, loginUrl } from "./browser-app.ts";
import { mailTo } from "./mail.ts";

export async function visit(query = {}, options = {}) {
  const page = await newPage(options);
  await page.goto(loginUrl(query));
  return page;
}

export const press = (scope, name) =>
  scope
    .getByRole("button", { name, exact: true })
    .or(scope.getByRole("link", { name, exact: true }))
    .click();

/** Fills in the fields, which are given by label, and presses Enter in the last one. */
export async function type(page, fields) {
  for (const [label, value] of Object.entries(fields))
    await page.getByLabel(label, { exact: true }).and(page.locator("input, textarea")).fill(value);
  await page.keyboard.press("Enter");
}

export async function enterPassword(page, { email, password, totpSecret }) {
  await type(page, { Email: email });
  await type(page, { Password: password });
  if (totpSecret) await type(page, { Code: totpCode(totpSecret) });
}

export const arrive = (page) => page.getByRole("navigation", { name: "Account" }).waitFor();

export async function openAccount(person) {
  const page = await visit();
  await enterPassword(page, person);
  await arrive(page);
  return page;
}

export async function openSecurity(person) {
  const page = await openAccount(person);
  await press(page, "Security");
  return page;
}

/** Selects a checkbox or a radio button by clicking its label, as a user would. */
export const tick = (scope, text) => scope.locator("label").filter({ hasText: text }).click();

/**
 * Presses a button that opens a confirmation dialog, fills in the dialog, and presses the button of the same name in
 * it.
 */
export async function confirm(page, scope, name, fields = {}) {
  await press(scope, name);
  const dialog = page.getByRole("dialog");
  for (const [label, value] of Object.entries(fields))
    await dialog.getByLabel(label, { exact: true }).and(page.locator("input, textarea")).fill(value);
  await press(dialog, name);
  await dialog.waitFor({ state: "detached" });
}

export const see = (scope, text) => scope.getByText(text).first().waitFor();
export const row = (page, text) => page.getByRole("listitem").or(page.getByRole("row")).filter({ hasText: text });

/** Fills in the hosted sign-up page, which must already be open, and enters the verification code from the email. */
export async function signUp(page, email, fields = { Email: email }) {
  await type(page, { "First name": "Grace", "Last name": "Hopper", ...fields, Password: "a long password" });
  await type(page, { Code: await codeFor(email, /Verify/) });
}

export const codeFor = async (email, subject, nth?) => /\b\d{6}\b/.exec((await mailTo(email, subject, nth)).text)[0];

/** Returns an access token and the /auth/me response for the user who is signed in to the console in this page. */
export async function contextIn(page, home = HOME) {
  await expect.poll(() => page.url()).toContain(home);
  return page.evaluate(async () => {
    const { accessToken } = await (await fetch("/api/v1/auth/refresh", { method: "POST" })).json();
    return {
      accessToken,
      ...(await (await fetch("/api/v1/auth/me", { headers: { authorization: `Bearer ${accessToken}` } })).json()),
    };
  });
}

/**
 * Extracts the error message from the data embedded in a login page's HTML. A `Visitor` runs no scripts, so it never
 * sees the rendered message.
 */
export const problemOf = (visitor) =>
  (/"summary": "(.*?)"/.exec(visitor.html) ?? /"reason": "(.*?)"/.exec(visitor.html))?.[1];
