import { randomInt } from "node:crypto";
import { expect, it } from "vitest";
import { newPage } from "../../harness/browser.ts";
import { HOME, loginUrl } from "../../harness/browser-app.ts";
import { inspect } from "../../harness/inspect.ts";
import { issuer } from "../../harness/keycloak.ts";
import { arrive, codeFor, enterPassword, openSecurity, press, row, see, type, visit } from "../../harness/pages.ts";
import { createPerson, newVisitor, personWithTotp, signIn, tabOf } from "../../harness/sign-in.ts";
import { stack } from "../../harness/stack.ts";

// These tests check that Back, reloads, bookmarks and old tabs never leave a user on a page with no way to continue.
const waitForHeading = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();

it("lets the user continue when a callback is opened again, in the same or another browser", async () => {
  const [page, callbacks] = [await visit(), []];
  page.on("request", (request) => request.url().includes("/auth/callback?") && callbacks.push(request.url()));
  await enterPassword(page, await createPerson());
  await arrive(page);
  await page.goto(callbacks[0]);
  await arrive(page);

  const elsewhere = await newPage();
  await elsewhere.goto(callbacks[0]);
  await inspect(elsewhere, "callback-again", "This sign-in is over");
  await press(elsewhere, "Continue");
  await waitForHeading(elsewhere, "Sign in");
});

it("responds to an error with a page for a browser, and a problem document for an API client", async () => {
  const page = await newPage();
  for (const path of ["/api/v1/auth/login?app=<b>", "/api/v1/sso/nothing", "/api/v1/auth/me"]) {
    const response = await page.goto(stack.service.url + path);
    expect(response.headers()["content-type"], path).toContain("text/html");
    expect(await page.getByRole("link").getAttribute("href")).toBe(HOME);
    expect((await fetch(stack.service.url + path)).headers.get("content-type")).toContain("problem+json");
  }
});

it("leads from a bookmark of any hosted page to the sign-in page", async () => {
  const first = await visit();
  await type(first, { Email: "ada@example.test" });
  await waitForHeading(first, "Enter your password");
  const bare = ["login-actions/authenticate", "login-actions/action-token?key=x", "broker/google/endpoint", "nothing"];
  for (const url of [first.url(), ...bare.map((path) => `${issuer}/${path}`)]) {
    const page = await newPage();
    await page.goto(url);
    await waitForHeading(page, "That did not work");
    await press(page, "Start over");
    await waitForHeading(page, "Sign in");
    await page.context().close();
  }
});

it("lets the older of two tabs finish after the other has signed in", async () => {
  const [person, older] = [await createPerson(), await visit()];
  await type(older, { Email: person.email });
  const newer = await older.context().newPage();
  await newer.goto(loginUrl());
  await enterPassword(newer, person);
  await arrive(newer);
  await press(newer.getByRole("banner"), "Sign out");
  await enterPassword(newer, person);
  await arrive(newer);
  await type(older, { Password: person.password });
  await arrive(older);
});

it("copes with reloads during a sign-in, and with Back after it", async () => {
  const [person, page] = [await personWithTotp(), await visit()];
  await type(page, { Email: person.email });
  await waitForHeading(page, "Enter your password");
  await page.reload();
  await enterPassword(page, { ...person, totpSecret: undefined });
  await waitForHeading(page, "Confirm that it is you");
  await page.reload();
  await press(page, "Start over");
  await enterPassword(page, person);
  await arrive(page);
  await page.goBack();
  await arrive(page);
});

it("returns to the sign-in page, not the provider, after a provider sign-in is rejected", async () => {
  const [person, page] = [await createPerson(), await visit({ provider: "google" })];
  await type(page, { email: person.email });
  await press(page, "Back to sign in");
  await waitForHeading(page, "Sign in");

  const reserved = await visit({ provider: "google" });
  await type(reserved, { email: "ceo@cloaksync.test" });
  await see(reserved, "cannot sign in through this provider");
  await press(reserved, "Start over");
  await waitForHeading(reserved, "Sign in");
});

it("returns to the account page when a change is cancelled at the second factor", async () => {
  const page = await openSecurity(await personWithTotp());
  await press(page, "Change");
  await press(page, "Cancel");
  await arrive(page);
});

it("keeps the WhatsApp step across a reload and a language change, and recovers from its bookmark", async () => {
  const page = await visit({ provider: "whatsapp" });
  await page.reload();
  await type(page, { "Phone number": `+346${randomInt(1e7, 1e8)}` });
  await waitForHeading(page, "Check WhatsApp");
  await page.reload();
  await press(page, "Español");
  await page.getByLabel("Código").waitFor();
  const elsewhere = await newPage();
  await elsewhere.goto(page.url());
  await waitForHeading(elsewhere, "Sign in");
});

it("keeps a directly opened password reset across a reload, and does not blame cookies once it is done", async () => {
  const [person, page] = [await createPerson(), await newPage()];
  await page.goto(`${issuer}/login-actions/reset-credentials?client_id=console`);
  await type(page, { Email: person.email });
  await waitForHeading(page, "Check your email");
  await page.reload();
  await type(page, { Code: await codeFor(person.email, /Reset/) });
  await type(page, { "New password": "a new password" });
  await see(page, "has been updated");
  await page.reload();
  await see(page, "a sign-in that is over");
});

it("lets the user continue after Back from a provider, and shows which email it would register", async () => {
  const page = await openSecurity(await createPerson());
  await press(row(page, "Google"), "Connect");
  await press(page, "Continue");
  await waitForHeading(page, "Stand-in for Google");
  await page.goBack();
  await waitForHeading(page, "This page has expired");
  await press(page, "Continue");
  await page.getByRole("heading", { name: /Connect Google/ }).waitFor();

  const stranger = await visit({ provider: "google" });
  await press(stranger, "Cancel");
  await see(stranger, "was cancelled");
  await press(stranger, "Continue with Google (stand-in)");
  await type(stranger, { email: "nobody-yet@gmail.test" });
  await waitForHeading(stranger, "You have no account yet");
  await see(stranger, "nobody-yet@gmail.test");
});

it.each(["", "?client_id=demo-app"])(
  "does not crash when an old page of the direct reset link%s is submitted after a sign-in",
  async (query) => {
    const visitor = newVisitor();
    const old = await tabOf(visitor).open(`${issuer}/login-actions/reset-credentials${query}`);
    await tabOf(visitor).open(`${issuer}/login-actions/reset-credentials?client_id=console`);
    const person = await createPerson();
    await signIn(person, {}, visitor);
    // Delete the KC_RESTART cookie, because Keycloak would otherwise use it to restart the sign-in. A real browser can
    // lack the cookie too, since Keycloak keeps it only while a tab has an unfinished sign-in.
    for (const key of visitor.cookies.keys()) if (key.endsWith("KC_RESTART")) visitor.cookies.delete(key);
    expect((await old.submit({ username: person.email })).status).toBeLessThan(500);
  },
);
