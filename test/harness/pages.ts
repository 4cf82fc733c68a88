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

/** Fills the fields by their labels, and presses Enter in the last. */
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

/** Checks a box or a radio button as a person does, by its label. */
export const tick = (scope, text) => scope.locator("label").filter({ hasText: text }).click();

/** Presses a button that asks first, fills its dialog, and confirms. */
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

/** On the hosted sign-up page. */
export async function signUp(page, email, fields = { Email: email }) {
  await type(page, { "First name": "Grace", "Last name": "Hopper", ...fields, Password: "a long password" });
  await type(page, { Code: await codeFor(email, /Verify/) });
}

export const codeFor = async (email, subject, nth?) => /\b\d{6}\b/.exec((await mailTo(email, subject, nth)).text)[0];

/** The context of whoever is signed in to the console in this page. */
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

/** What one of our pages was told went wrong, for a visitor who draws nothing. */
export const problemOf = (visitor) =>
  (/"summary": "(.*?)"/.exec(visitor.html) ?? /"reason": "(.*?)"/.exec(visitor.html))?.[1];
