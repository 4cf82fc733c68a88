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
  for (const [label, value] of Object.entries(fields)) await page.getByLabel(label, { exact: true }).fill(value);
  await page.keyboard.press("Enter");
}

export async function enterPassword(page, { email, password, totpSecret }) {
  await type(page, { Email: email });
  await type(page, { Password: password });
  if (totpSecret) await type(page, { Code: totpCode(totpSecret) });
}

export const arrive = (page) => page.getByRole("heading", { name: "Your account", exact: true }).waitFor();

export async function openAccount(person) {
  const page = await visit();
  await enterPassword(page, person);
  await arrive(page);
  return page;
}

export const see = (scope, text) => scope.getByText(text).first().waitFor();
export const row = (page, text) => page.getByRole("listitem").filter({ hasText: text });

export const codeFor = async (email, subject, nth?) => /\b\d{6}\b/.exec((await mailTo(email, subject, nth)).text)[0];

/** The context of whoever is signed in to the console in this page. */
export async function contextIn(page) {
  await expect.poll(() => page.url()).toContain(HOME);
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
