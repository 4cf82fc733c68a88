import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { listUsers, untilCaughtUp } from "../../harness/api.ts";
import { inspect } from "../../harness/inspect.ts";
import { admin, issuer } from "../../harness/keycloak.ts";
import { mailsTo, mailTo } from "../../harness/mail.ts";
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
  tick,
  type,
  visit,
} from "../../harness/pages.ts";
import { eventTypesOf, newcomer } from "../../harness/people.ts";
import { createPerson, newVisitor, requestToken, signIn, startAuthorization } from "../../harness/sign-in.ts";
import { eventually, stack, unique } from "../../harness/stack.ts";
import { ALONE } from "../../harness/tags.ts";

it("registers a coach who closes the browser, comes back and lands in their workspace", async () => {
  const person = { email: `${unique()}@example.test`, password: "a long password" };
  const page = await visit({ kind: "coach" });
  await inspect(page, "sign-in", "Sign in");
  await press(page, "Create an account");
  await inspect(page, "sign-up", "Create an account");
  await type(page, { "First name": "Grace", "Last name": "Hopper", Email: person.email, Password: "short" });
  await see(page, /minimum length 8/);
  await type(page, { Password: person.password });
  await inspect(page, "email-code", "Check your email");
  expect(await admin.get(`/users?email=${person.email}`)).toEqual([]);

  const { html, text } = await mailTo(person.email, /Verify/);
  const code = /\d{6}/.exec(text)[0];
  expect(html).toContain(code);
  expect(await page.getByLabel("Code").getAttribute("autocomplete")).toBe("one-time-code");
  await type(page, { Code: ` ${code.slice(0, 3)} ${code.slice(3)} ` });
  await inspect(page, "account-new", "Finish signing up");
  await tick(page, "I accept");
  await type(page, { "Name of your organization": "Grace's Gym" });
  await see(page, "You are signed up.");
  await expect
    .poll(() => listUsers({ email: person.email }))
    .toMatchObject([{ firstName: "Grace", emailVerified: true, memberships: [{ role: "OWNER" }] }]);
  await page.context().close();

  const again = await openAccount(person);
  await press(again, "Organizations");
  await see(row(again, "Grace's Gym"), "Current");
  const [stored] = await admin.get(`/users/${(await contextIn(again)).user.keycloakId}/credentials`);
  expect(JSON.parse(stored.credentialData)).toMatchObject({
    algorithm: "argon2",
    additionalParameters: { type: ["id"] },
  });
  await press(again.getByRole("banner"), "Sign out");
  await see(again, "Welcome back");
});

it("serves the sign-in page from one origin in at most 150 kB, also in Spanish", async () => {
  const page = await visit({ locale: "es" });
  await see(page, "Hola de nuevo");
  const loaded = await page.evaluate(() =>
    [...performance.getEntriesByType("navigation"), ...performance.getEntriesByType("resource")].map(
      ({ name, encodedBodySize }) => ({ name, encodedBodySize }),
    ),
  );
  expect(loaded.filter(({ name }) => !name.startsWith(stack.keycloak.url))).toEqual([]);
  const bytes = loaded.reduce((sum, { encodedBodySize }) => sum + encodedBodySize, 0);
  expect(bytes).toSatisfy((total) => total > 30_000 && total <= 150_000);
  expect(await page.locator("html").getAttribute("lang")).toBe("es");
  await press(page, "English");
  await see(page, "Welcome back");
});

it("shows the same page for a wrong password, an unknown email, and a disabled or locked account", async () => {
  const [locked, disabled, usual] = [await newcomer(), await createPerson({ enabled: false }), await createPerson()];
  const attempt = async (person) => (await newVisitor().open(startAuthorization().url)).enterPassword(person);
  await eventually(async () => {
    await attempt({ ...locked, password: "wrong" });
    expect(await eventTypesOf(locked.id)).toContain("auth.user.locked.v1");
  });

  const shown = [];
  for (const person of [
    { ...usual, password: "wrong" },
    { email: "nobody@example.test", password: "wrong" },
    disabled,
    locked,
  ]) {
    const visitor = await attempt(person);
    expect([visitor.status, visitor.page, problemOf(visitor)]).toEqual([200, "password", "wrongPassword"]);
    shown.push(
      [...visitor.html.matchAll(/"(\w+)": (true|false)?/g)]
        .map(([field]) => field)
        .sort()
        .join(),
    );
  }
  expect(new Set(shown).size).toBe(1);

  const page = await visit();
  await enterPassword(page, { ...usual, password: "wrong" });
  await see(page, "do not match");
  await inspect(page, "password", "Enter your password");
});

it("ends the other sessions on a password change, and accepts only new tokens in the current one", async () => {
  const [other, visitor] = [await newcomer(), newVisitor()];
  const old = await signIn(other, {}, visitor);
  // The password change restarts the client session, and Keycloak still accepts tokens issued up to two seconds before
  // that. Wait until the old token is older.
  await sleep(2_100);
  const change = startAuthorization({ kc_action: "UPDATE_PASSWORD" });
  await (await visitor.open(change.url)).submit({
    "password-new": "a new password",
    "password-confirm": "a new password",
  });
  const fresh = await change.redeem(visitor.url);

  const refresh = async ({ refresh_token }) =>
    (await requestToken({ grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token })).status;
  expect(fresh.session_state).toBe(old.session_state);
  expect([await refresh(old), await refresh(other.tokens), await refresh(fresh)]).toEqual([400, 400, 200]);
  await expect.poll(async () => (await other.get("/auth/me")).status).toBe(401);
});

it("resets a password with a mailed code, and ends the other sessions", async () => {
  const [person, page] = [await newcomer(), await visit()];
  await type(page, { Email: person.email });
  await press(page, "Forgot your password?");
  await inspect(page, "reset-password", "Reset your password");
  expect(await page.getByLabel("Email").inputValue()).toBe(person.email);
  await press(page, "Continue");
  await type(page, { Code: await codeFor(person.email, /Reset/) });
  await inspect(page, "new-password", "Choose a new password");
  await type(page, { "New password": "a new password" });
  await arrive(page);
  await expect.poll(async () => (await person.get("/auth/me")).status).toBe(401);
  expect(await signIn({ ...person, password: "a new password" })).toHaveProperty("access_token");
});

it("blocks Keycloak's account console, account API and built-in actions that would bypass our rules", async () => {
  const [person, visitor] = [await createPerson(), newVisitor()];
  const headers = {
    authorization: `Bearer ${(await signIn(person, {}, visitor)).access_token}`,
    accept: "application/json",
  };
  for (const path of ["", "/credentials", "/linked-accounts"])
    expect((await fetch(`${issuer}/account${path}`, { headers })).status).toBe(404);
  const [password] = await admin.get(`/users/${person.id}/credentials`);
  for (const kc_action of [`delete_credential:${password.id}`, "UPDATE_PROFILE", "delete_account"]) {
    await visitor.open(startAuthorization({ kc_action }).url);
    // Before a deletion, Keycloak asks for the password again if the sign-in is more than a second old.
    if (!visitor.arrived) await visitor.enterPassword(person);
    expect(visitor.url).toContain("kc_action_status=error");
  }
});

it("has themed pages for the terms, an expired page, an error, information and signing out", ALONE, async () => {
  const terms = "/authentication/required-actions/TERMS_AND_CONDITIONS";
  await admin.put(terms, { ...(await admin.get(terms)), enabled: true });
  await admin.post("/localization/en", { termsText: "<p>Be kind.</p><p>Pay on time.</p><img src=x onerror=alert(1)>" });
  const [person, page] = [await createPerson({ requiredActions: ["TERMS_AND_CONDITIONS"] }), await visit()];
  await enterPassword(page, person);
  await inspect(page, "terms", "Terms and conditions");
  await see(page, "Pay on time.");
  const stale = new URL(page.url());
  stale.searchParams.set("execution", "UPDATE_PASSWORD");
  await page.goto(stale.href);
  await inspect(page, "expired", "This page has expired");
  await press(page, "Continue");
  await press(page, "Accept");
  await arrive(page);

  await page.goto(`${issuer}/protocol/openid-connect/logout`);
  await inspect(page, "sign-out", "Sign out?");
  await press(page, "Sign out");
  await inspect(page, "info", "Your account");
  await page.goto(startAuthorization({ client_id: "nobody" }).url);
  await inspect(page, "error", "That did not work");
});

it("rejects a new password that is common or contains the email's local part, and says why", async () => {
  const [person, visitor] = [await createPerson({ email: `Marguerite@${unique()}.test` }), newVisitor()];
  await signIn(person, {}, visitor);
  await visitor.open(startAuthorization({ kc_action: "UPDATE_PASSWORD" }).url);
  const signUp = await newVisitor().open(startAuthorization({ prompt: "create" }).url);
  const email = `marguerite@${unique()}.test`;
  for (const [password, problem] of [
    ["password1234", "passwordCommon"],
    ["QWERTYUIOP", "passwordCommon"],
    ["my-MARGUERITE-81", "passwordHasEmail"],
  ]) {
    expect(problemOf(await visitor.submit({ "password-new": password, "password-confirm": password }))).toBe(problem);
    expect(problemOf(await signUp.submit({ email, password }))).toBe(problem);
  }
  expect((await signUp.submit({ email: `ada@${unique()}.test`, password: "ada writes programs" })).page).toBe(
    "email-code",
  );

  const page = await visit({ intent: "register" });
  await type(page, { Email: email, Password: "password1234" });
  await see(page, "one of the most common");
});

it("mails the user once for each change to their sign-in methods, whether they or an admin made it", async () => {
  const [person, visitor] = [await newcomer(), newVisitor()];
  await signIn(person, {}, visitor);
  const start = (kc_action) => visitor.open(startAuthorization({ kc_action }).url);
  await (await start("UPDATE_PASSWORD")).submit({
    "password-new": "a new password",
    "password-confirm": "a new password",
  });
  await (await (await start("idp_link:google")).submit({ continue: "" })).submit({ email: person.email });
  await (await start("cloaksync-remove:google")).submit({});
  await (await start("cloaksync-add-email-factor")).submit({ code: await codeFor(person.email, /sign-in code/) });
  const factor = (await admin.get(`/users/${person.keycloakId}/credentials`)).find(({ type }) => type === "email-code");
  await admin.delete(`/users/${person.keycloakId}/credentials/${factor.id}`);
  await untilCaughtUp();

  await expect
    .poll(async () => (await mailsTo(person.email, /how you sign in/)).map(({ text }) => text.split(" on ")[0]).sort())
    .toEqual([
      "A password was set for your account",
      "An administrator removed a password, passkey or second factor from your account",
      "Codes by email were set for your account",
      "Google (stand-in) was connected to your account",
      "Google (stand-in) was disconnected from your account",
    ]);
});
