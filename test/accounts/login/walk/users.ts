import { toBase32, totpCredential } from "../../../../dev/client/totp.ts";
import { digest } from "../../../../dev/stand-ins/social.ts";
import { admin } from "../../../harness/keycloak.ts";
import { securityKey } from "../../../harness/security-key.ts";
import { unique } from "../../../harness/stack.ts";

/**
 * How many authenticator apps a TOTP user gets. Keycloak accepts each code only once, and the test signs the same user
 * in many times in quick succession, so a single app would run out of valid codes.
 */
const TOTP_APPS = 4;

async function createWalkUser(name, { domain = "example.test", factor = "", passkey = false }) {
  const password = unique("Password-");
  const apps = Array.from({ length: factor === "app" ? TOTP_APPS : 0 }, () => toBase32(unique("secret")));
  const keys = { key: factor === "key" && securityKey(), passkey: passkey && securityKey("webauthn-passwordless") };
  const account = await admin.createUser({
    email: `${unique(name)}@${domain}`,
    credentials: [
      { type: "password", value: password },
      ...apps.map((secret, index) => ({ ...totpCredential(secret), userLabel: `${index}` })),
      ...Object.values(keys).flatMap((key) => (key ? key.credential : [])),
    ],
  });
  const workspace = await admin.createOrganization();
  await admin.post(`/organizations/${workspace.id}/members`, account.id);
  const signInMethods = ["password", "mailbox", ...(passkey ? ["passkey"] : [])];
  return { ...account, ...keys, name, password, apps, factor, signInMethods, workspace: workspace.alias };
}

/**
 * Creates three users, each with a workspace (a tenant of their own). Pat can also sign in through the employer's
 * identity provider, and Bea and Cyd through Google. Each round of ../walk.test.ts needs new users, because the rate
 * limits on one-time codes count per user.
 */
export async function createWalkUsers(employer, random) {
  const factor = ["", "", "key"][Math.floor(random() * 3)];
  const users = await Promise.all([
    createWalkUser("pat", { domain: employer.domain }),
    createWalkUser("bea", { factor: "app" }),
    createWalkUser("cyd", { factor, passkey: true }),
  ]);
  const [pat, ...others] = users;
  await admin.post(`/organizations/${employer.organizationId}/members`, pat.id);
  await admin.link(pat.id, employer.alias, pat.email);
  pat.signInMethods.push("employer", "employer", "employer");
  for (const person of others) {
    await admin.link(person.id, "google", digest(person.email));
    person.signInMethods.push("google", "google");
  }
  return users;
}
