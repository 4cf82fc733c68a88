import { expect, it } from "vitest";
import { totpCode, totpCredential } from "../../../dev/client/totp.ts";
import { expectMirrored } from "../../harness/api.ts";
import { newPage } from "../../harness/browser.ts";
import { inspect } from "../../harness/inspect.ts";
import { admin } from "../../harness/keycloak.ts";
import { linkIn, mailsTo, mailTo } from "../../harness/mail.ts";
import { codeFor, openAccount, press, problemOf, see, type } from "../../harness/pages.ts";
import { newcomer, session } from "../../harness/people.ts";
import { afterPassword, createPerson, newVisitor, personWithTotp, startAuthorization } from "../../harness/sign-in.ts";
import { activeCompany } from "../../harness/sso.ts";
import { unique } from "../../harness/stack.ts";

const ACTION = { kc_action: "cloaksync-change-email" };
const newEmail = () => `${unique()}@example.test`;
const undoLinkIn = async (mailbox) => linkIn(await mailTo(mailbox, /email was changed/));
const stateOf = (visitor) => /"state": "(\w+)"/.exec(visitor.html)?.[1];

async function changeEmail(person, email = newEmail()) {
  const visitor = await (await afterPassword(person, ACTION)).submit({ email });
  expect((await visitor.submit({ code: await codeFor(email, /Confirm/) })).arrived).toBe(true);
  return { ...person, email };
}

it("changes an email after the second factor and a code, along with a username equal to it", async () => {
  const [former, email] = [newEmail(), newEmail()];
  const person = await personWithTotp([], { username: former, email: former });
  const page = await openAccount(person);
  await press(page, "Change email");
  await type(page, { Code: totpCode(person.totpSecret, 1) });
  await inspect(page, "change-email", "Change your email");
  await type(page, { "New email": "mistyped@example.test" });
  await press(page, "Use another email");
  await type(page, { "New email": ` ${email.toUpperCase()} ` });
  await type(page, { Code: "000000" });
  await see(page, "That code is not right");
  expect(await admin.get(`/users/${person.id}`)).toMatchObject({ email: former });
  await type(page, { Code: await codeFor(email, /Confirm/) });
  await see(page, "Saved.");
  await see(page.getByRole("main"), email);
  const mirrored = await expectMirrored(person.id, { email, username: email, emailVerified: true });
  expect(JSON.stringify(mirrored)).not.toContain(former);
  expect((await mailTo(former, /email was changed/)).text).toContain(email);
});

it("lets the old address undo the change once, which ends all sessions and removes new sign-in methods", async () => {
  const victim = await newcomer();
  await admin.link(victim.keycloakId, "apple", unique());
  const thief = await changeEmail(victim);
  const [again, keycloakUser] = [await changeEmail(thief), await admin.get(`/users/${victim.keycloakId}`)];
  const stolen = await session(again);
  await admin.put(`/users/${keycloakUser.id}`, {
    ...keycloakUser,
    credentials: [{ ...totpCredential("JBSWY3DPEHPK3PXP"), createdDate: Date.now() }],
  });
  await admin.link(keycloakUser.id, "google", unique());

  const page = await newPage();
  await page.goto(await undoLinkIn(victim.email));
  await inspect(page, "undo-email", "Undo the change of your email?");
  expect(await admin.get(`/users/${keycloakUser.id}`)).toMatchObject({ email: again.email });
  await press(page, "Undo the change");
  await see(page, "The change is undone");

  await expectMirrored(keycloakUser.id, {
    email: victim.email,
    username: victim.username,
    identities: [{ provider: "apple" }],
  });
  expect(await admin.get(`/users/${keycloakUser.id}/credentials`)).toMatchObject([{ type: "password" }]);
  expect(await admin.get(`/users/${keycloakUser.id}/sessions`)).toEqual([]);
  await expect.poll(async () => (await stolen.get("/auth/me")).status).toBe(401);
  for (const mailbox of [victim.email, thief.email])
    expect(stateOf(await newVisitor().open(await undoLinkIn(mailbox), {}))).toBe("over");
  await press(page, "Reset your password");
  await see(page, "We will email you a code");
});

it("tells the user who undoes the change that the account has since been closed", async () => {
  const victim = await newcomer();
  await changeEmail(victim);
  await admin.updateUser(victim.keycloakId, { enabled: false });
  expect(stateOf(await newVisitor().open(await undoLinkIn(victim.email), {}))).toBe("closed");
});

it("reserves the old address for exactly a week", async () => {
  const [person, other] = [await createPerson(), await createPerson()];
  await changeEmail(person);
  const register = async () =>
    (await newVisitor().open(startAuthorization({ prompt: "create" }).url)).submit({
      email: person.email,
      password: unique("Password-"),
    });
  expect((await register()).page).toBe("email-code");
  await mailTo(person.email, /already have an account/);
  expect((await (await afterPassword(other, ACTION)).submit({ email: person.email })).page).toBe("email-code");
  expect((await mailTo(person.email, /has an account/)).text).not.toMatch(/\d{6}/);
  const atGoogle = await newVisitor().open(startAuthorization({ kc_idp_hint: "google", prompt: "create" }).url);
  expect(problemOf(await atGoogle.submit({ email: person.email }))).toBe("accountExists");

  const { attributes } = await admin.get(`/users/${person.id}`);
  const aged = attributes["cloaksync.emailChange"][0].replace(/^\d+/, (at) => at - 7 * 86_400_000);
  await admin.updateUser(person.id, { attributes: { ...attributes, "cloaksync.emailChange": [aged] } });
  expect(stateOf(await newVisitor().open(await undoLinkIn(person.email), {}))).toBe("over");
  const later = await newVisitor().open(startAuthorization({ kc_idp_hint: "google", prompt: "create" }).url);
  expect((await later.submit({ email: person.email })).arrived).toBe(true);
});

it("accepts no other token of the realm as an undo token", async () => {
  const { tokens, ...person } = await newcomer();
  await changeEmail(person);
  const link = await undoLinkIn(person.email);
  for (const token of [
    tokens.refresh_token,
    tokens.access_token,
    `${link.split("/").at(-1).slice(0, -4)}AAAA`,
    "nonsense",
  ])
    expect(stateOf(await newVisitor().open(link.replace(/[^/]+$/, token), {}))).toBe("over");
});

it("rejects an address that requires SSO, and a change by a user of a tenant's provider", async () => {
  const { owner, base, domain, signInAs } = await activeCompany();
  await owner.patch(`${base}/sso-policy`, { required: true });
  const email = `new@${domain}`;
  expect(problemOf(await (await afterPassword(await createPerson(), ACTION)).submit({ email }))).toBe("emailNeedsSso");
  expect(await mailsTo(email)).toEqual([]);
  expect(problemOf((await signInAs({ subject: unique(), email: `erin@${domain}` }, ACTION)).visitor)).toBe(
    "ssoManaged",
  );
});

it("lets a user without an email add one", async () => {
  const person = await createPerson({ email: undefined, emailVerified: false });
  const { email } = await changeEmail({ ...person, email: person.username });
  await expectMirrored(person.id, { email, emailVerified: true, username: person.username });
});
