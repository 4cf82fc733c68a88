import { toBase32, totpCredential } from "../../../../dev/client/totp.ts";
import { digest } from "../../../../dev/stand-ins/social.ts";
import { admin } from "../../../harness/keycloak.ts";
import { securityKey } from "../../../harness/security-key.ts";
import { unique } from "../../../harness/stack.ts";

/** Keycloak takes each code once, so one app would run out within a round. */
const APPS = 4;

async function createMember(name, { domain = "example.test", factor = "", passkey = false }) {
  const password = unique("Password-");
  const apps = Array.from({ length: factor === "app" ? APPS : 0 }, () => toBase32(unique("secret")));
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
  const ways = ["password", "mailbox", ...(passkey ? ["passkey"] : [])];
  return { ...account, ...keys, name, password, apps, factor, ways, workspace: workspace.alias };
}

/** Three people, each with a workspace. The limits on codes count by person, so each round has its own. */
export async function createCast(employer, random) {
  const factor = ["", "", "key"][Math.floor(random() * 3)];
  const cast = await Promise.all([
    createMember("pat", { domain: employer.domain }),
    createMember("bea", { factor: "app" }),
    createMember("cyd", { factor, passkey: true }),
  ]);
  const [pat, ...others] = cast;
  await admin.post(`/organizations/${employer.organizationId}/members`, pat.id);
  await admin.link(pat.id, employer.alias, pat.email);
  pat.ways.push("employer", "employer", "employer");
  for (const person of others) {
    await admin.link(person.id, "google", digest(person.email));
    person.ways.push("google", "google");
  }
  return cast;
}
