import { expect, it } from "vitest";
import { toBase32, totpCode, totpCredential } from "../../dev/client/totp.ts";
import { digest } from "../../dev/stand-ins/social.ts";
import { expectMirrored } from "../harness/api.ts";
import { inspect } from "../harness/inspect.ts";
import { admin } from "../harness/keycloak.ts";
import { mailTo } from "../harness/mail.ts";
import { arrive, contextIn, openAccount, press, row, see, type, visit } from "../harness/pages.ts";
import { createStaff, newcomer, registered } from "../harness/people.ts";
import { reissue } from "../harness/reissue.ts";
import { createPerson } from "../harness/sign-in.ts";
import { unique } from "../harness/stack.ts";

const MARKUP = '<img src=x onerror="alert(1)">';
const SEARCH = "Email, name, phone, subject or id";

async function whoIs(googleEmail) {
  const page = await visit({ provider: "google" });
  await type(page, { email: googleEmail });
  await arrive(page);
  return (await contextIn(page)).user.keycloakId;
}

async function open(page, email, name) {
  await press(page.getByRole("navigation", { name: "Support" }), "Users");
  await type(page, { [SEARCH]: email });
  await press(row(page, email), name);
}

it("merges a Google account into a password account, and undoes it", async () => {
  const email = `${unique()}@gmail.test`;
  const [withPassword, withGoogle] = [await registered("coach"), await admin.createUser({ email, firstName: MARKUP })];
  await admin.link(withGoogle.id, "google", digest(email));
  await withPassword.patch("/me/profile", { contactChannels: [{ type: "EMAIL", value: email }] });
  expect(await whoIs(email)).toBe(withGoogle.id);

  const page = await openAccount(await createStaff("support"));
  await press(page, "Queue");
  await inspect(page, "desk-queue", "What needs a person");
  await open(page, email, MARKUP);
  await inspect(page, "desk-user", MARKUP);
  await press(page, "Preview a merge");
  await type(page, { "The account that survives": withPassword.email });
  await inspect(page, "desk-merge", "What moves");
  await type(page, { Reason: "Showed both mailboxes" });
  await inspect(page, "desk-merged", "Was it the wrong person?");
  expect(await page.locator("img").count()).toBe(0);
  expect(await whoIs(email)).toBe(withPassword.keycloakId);
  expect((await mailTo(email, /change to your account/)).html).not.toContain("<img");

  await press(page, "Undo");
  await type(page, { Reason: "Two people after all" });
  await see(page, "Undone");
  expect(await whoIs(email)).toBe(withGoogle.id);
  await expectMirrored(withPassword.keycloakId, { status: "ACTIVE", identities: [] });
});

it("asks for the authenticator app when the desk or a change needs it", async () => {
  const [agent, person, secret] = [await createPerson(), await newcomer(), toBase32(unique("secret"))];
  const page = await openAccount(agent);
  await admin.put(`/users/${agent.id}`, { credentials: [totpCredential(secret)] });
  await admin.post(`/users/${agent.id}/role-mappings/realm`, [await admin.get("/roles/support")]);
  await expectMirrored(agent.id, { realmRoles: expect.arrayContaining(["support"]) });
  await page.reload();
  await press(page, "Support desk");
  await inspect(page, "step-up", "Confirm that it is you");
  await press(page, "Continue");
  await type(page, { Code: totpCode(secret) });
  await open(page, person.email, "Pat Doe");

  // Swap in a token with an old MFA time, as if the 15 minutes allowed after a step-up had passed.
  const sendStaleMfaToken = async (route) => {
    const token = route.request().headers().authorization.slice("Bearer ".length);
    const authorization = `Bearer ${await reissue(token, { proof: { methods: { otp: 1 }, confined: false } })}`;
    await route.continue({ headers: { ...route.request().headers(), authorization } });
  };
  await page.route("**/suspend", sendStaleMfaToken, { times: 1 });
  const suspend = () => press(page, "Suspend").then(() => type(page, { Reason: "Spam" }));
  await suspend();
  await type(page, { Code: totpCode(secret, 1) });
  await suspend();
  await expectMirrored(person.keycloakId, { status: "SUSPENDED" });
});
