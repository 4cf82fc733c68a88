import { randomInt } from "node:crypto";
import { expect, it } from "vitest";
import { newPage } from "../../harness/browser.ts";
import { HOME, loginUrl } from "../../harness/browser-app.ts";
import { inspect } from "../../harness/inspect.ts";
import { issuer } from "../../harness/keycloak.ts";
import { arrive, codeFor, enterPassword, openSecurity, press, row, see, type, visit } from "../../harness/pages.ts";
import { createPerson, newVisitor, personWithApp, signIn, tabOf } from "../../harness/sign-in.ts";
import { stack } from "../../harness/stack.ts";

const hasHeading = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();

it("leads on from a callback that is opened again, here or in another browser", async () => {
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
  await hasHeading(elsewhere, "Sign in");
});

it("shows a browser a page for any failure of the service, and a program the problem", async () => {
  const page = await newPage();
  for (const path of ["/api/v1/auth/login?app=<b>", "/api/v1/sso/nothing", "/api/v1/auth/me"]) {
    const response = await page.goto(stack.service.url + path);
    expect(response.headers()["content-type"], path).toContain("text/html");
    expect(await page.getByRole("link").getAttribute("href")).toBe(HOME);
    expect((await fetch(stack.service.url + path)).headers.get("content-type")).toContain("problem+json");
  }
});

it("leads from a bookmark of any hosted page to the sign-in", async () => {
  const first = await visit();
  await type(first, { Email: "ada@example.test" });
  await hasHeading(first, "Enter your password");
  const bare = ["login-actions/authenticate", "login-actions/action-token?key=x", "broker/google/endpoint", "nothing"];
  for (const url of [first.url(), ...bare.map((path) => `${issuer}/${path}`)]) {
    const page = await newPage();
    await page.goto(url);
    await hasHeading(page, "That did not work");
    await press(page, "Start over");
    await hasHeading(page, "Sign in");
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

it("goes Back and reloads through a sign-in, and after it", async () => {
  const [person, page] = [await personWithApp(), await visit()];
  await type(page, { Email: person.email });
  await hasHeading(page, "Enter your password");
  await page.reload();
  await enterPassword(page, { ...person, totpSecret: undefined });
  await hasHeading(page, "Confirm that it is you");
  await page.reload();
  await press(page, "Start over");
  await enterPassword(page, person);
  await arrive(page);
  await page.goBack();
  await arrive(page);
});

it("does not send somebody back to the provider that they were refused after", async () => {
  const [person, page] = [await createPerson(), await visit({ provider: "google" })];
  await type(page, { email: person.email });
  await press(page, "Back to sign in");
  await hasHeading(page, "Sign in");

  const reserved = await visit({ provider: "google" });
  await type(reserved, { email: "ceo@cloaksync.test" });
  await see(reserved, "cannot sign in through this provider");
  await press(reserved, "Start over");
  await hasHeading(reserved, "Sign in");
});

it("returns to the account page when a change is cancelled at the second factor", async () => {
  const page = await openSecurity(await personWithApp());
  await press(page, "Change");
  await press(page, "Cancel");
  await arrive(page);
});

it("keeps WhatsApp's step over a reload and a change of language, and leads on from its bookmark", async () => {
  const page = await visit({ provider: "whatsapp" });
  await page.reload();
  await type(page, { "Phone number": `+346${randomInt(1e7, 1e8)}` });
  await hasHeading(page, "Check WhatsApp");
  await page.reload();
  await press(page, "Español");
  await page.getByLabel("Código").waitFor();
  const elsewhere = await newPage();
  await elsewhere.goto(page.url());
  await hasHeading(elsewhere, "Sign in");
});

it("keeps a bare reset's step over a reload, and does not blame cookies once it is done", async () => {
  const [person, page] = [await createPerson(), await newPage()];
  await page.goto(`${issuer}/login-actions/reset-credentials?client_id=console`);
  await type(page, { Email: person.email });
  await hasHeading(page, "Check your email");
  await page.reload();
  await type(page, { Code: await codeFor(person.email, /Reset/) });
  await type(page, { "New password": "a new password" });
  await see(page, "has been updated");
  await page.reload();
  await see(page, "a sign-in that is over");
});

it("leads on after Back from a provider, and names the account that it would register", async () => {
  const page = await openSecurity(await createPerson());
  await press(row(page, "Google"), "Connect");
  await press(page, "Continue");
  await hasHeading(page, "Stand-in for Google");
  await page.goBack();
  await hasHeading(page, "This page has expired");
  await press(page, "Continue");
  await page.getByRole("heading", { name: /Connect Google/ }).waitFor();

  const stranger = await visit({ provider: "google" });
  await press(stranger, "Cancel");
  await see(stranger, "was cancelled");
  await press(stranger, "Continue with Google (stand-in)");
  await type(stranger, { email: "nobody-yet@gmail.test" });
  await hasHeading(stranger, "You have no account yet");
  await see(stranger, "nobody-yet@gmail.test");
});

it.each(["", "?client_id=demo-app"])(
  "does not crash on an old page of the bare reset link%s after a sign-in",
  async (query) => {
    const visitor = newVisitor();
    const old = await tabOf(visitor).open(`${issuer}/login-actions/reset-credentials${query}`);
    await tabOf(visitor).open(`${issuer}/login-actions/reset-credentials?client_id=console`);
    const person = await createPerson();
    await signIn(person, {}, visitor);
    // Keycloak would start again from this cookie, which it keeps only while a tab is unfinished.
    for (const key of visitor.cookies.keys()) if (key.endsWith("KC_RESTART")) visitor.cookies.delete(key);
    expect((await old.submit({ username: person.email })).status).toBeLessThan(500);
  },
);
