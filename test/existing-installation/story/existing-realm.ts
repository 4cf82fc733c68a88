import { decodeJwt } from "jose";
import { authorize } from "../../../dev/client/authorization.ts";
import { totpCode } from "../../../dev/client/totp.ts";
import { Visitor } from "../../../dev/client/visitor.ts";
import { createRealm } from "../../harness/keycloak.ts";
import { startLdap } from "../../harness/ldap.ts";
import { createPerson, newAddress, personWithTotp } from "../../harness/sign-in.ts";
import { keycloakSql, stack, unique } from "../../harness/stack.ts";

const redirectUri = "http://127.0.0.1/shop/callback";

/** Returns the representation of a public client that belongs to the realm's operator and not to Cloaksync. */
export const ownApp = (clientId, more = {}) => ({ clientId, publicClient: true, redirectUris: [redirectUri], ...more });

const urlOf = ({ realm }) => `${stack.keycloak.url}/realms/${realm}`;

/**
 * Creates a user who has a credential of the given type. The credential is inserted with SQL, because Keycloak's admin
 * API does not store a type for which no credential provider is installed.
 */
export async function createUserWithCredential(realm, type) {
  const person = await realm.createUser();
  await keycloakSql(
    "INSERT INTO credential (id, user_id, type, priority, created_date) VALUES (gen_random_uuid(), $1, $2, 99, $3)",
    person.id,
    type,
    Date.now(),
  );
  return person;
}

/**
 * Adds two identity providers: "employer", which is linked to an organization and chosen by email domain, and
 * "partner", which is a button on the login page. Both point at the same new upstream realm, which is returned.
 */
async function addProviders(realm) {
  const secret = unique("secret");
  const upstream = await createRealm({ clients: [{ clientId: "shop", secret, redirectUris: [`${urlOf(realm)}/*`] }] });
  const endpoints = `${urlOf(upstream)}/protocol/openid-connect`;
  const config = {
    clientId: "shop",
    clientSecret: secret,
    clientAuthMethod: "client_secret_post",
    authorizationUrl: `${endpoints}/auth`,
    tokenUrl: `${endpoints}/token`,
  };
  const create = (provider) => realm.post("/identity-provider/instances", { providerId: "oidc", ...provider });
  await create({ alias: "partner", config });
  await create({ alias: "employer", hideOnLogin: true, trustEmail: true, config });
  const { id } = await realm.createOrganization({ alias: "corp", domains: [{ name: "corp.test" }] });
  await realm.post(`/organizations/${id}/identity-providers`, "employer");
  const employer = await realm.get("/identity-provider/instances/employer");
  Object.assign(employer.config, { "kc.org.domain": "corp.test", "kc.org.broker.redirect.mode.email-matches": "true" });
  await realm.put("/identity-provider/instances/employer", employer);
  return upstream;
}

/**
 * Creates a shop's realm that looks as if it had been in use for years before Cloaksync: it has its own roles, clients,
 * browser flow, signing key, LDAP storage and identity providers, and users who sign in in different ways.
 */
export async function createExistingRealm() {
  const realm = await createRealm({
    organizationsEnabled: true,
    loginTheme: "keycloak",
    passwordPolicy: "length(10)",
    otpPolicyType: "totp",
    otpPolicyCodeReusable: true,
    accessTokenLifespan: 120,
    eventsListeners: ["jboss-logging", "since-removed"],
    roles: { realm: [{ name: "manager", description: "Of a shop" }, { name: "client" }] },
    groups: [{ name: "Shop managers", realmRoles: ["manager"] }],
    clients: [
      ownApp("shop"),
      ownApp("console", { name: "The till" }),
      ownApp("kiosk", { attributes: { login_theme: "keycloak.v2" } }),
    ],
  });
  const scopes = await realm.get("/client-scopes");
  await realm.delete(`/client-scopes/${scopes.find(({ name }) => name === "organization").id}`);
  await realm.post("/authentication/flows/browser/copy", { newName: "shop browser" });
  await realm.put("", { ...(await realm.get("")), browserFlow: "shop browser" });
  await realm.post("/components", {
    name: "the shop's key",
    providerId: "rsa-generated",
    providerType: "org.keycloak.keys.KeyProvider",
    config: { priority: ["200"] },
  });
  const profile = await realm.get("/users/profile");
  for (const attribute of profile.attributes) attribute.required = undefined;
  profile.attributes.push({
    name: "branch",
    required: { scopes: ["phone"] },
    permissions: { edit: ["admin", "user"] },
  });
  await realm.put("/users/profile", profile);

  const ldap = await startLdap();
  ldap.add("ldap-user", "mail: ldap-user@shop.test", "userPassword: from-the-directory");
  const upstream = await addProviders(realm);
  const local = (fields) => createPerson(fields, realm);
  const byUsername = (person) => ({ ...person, email: person.username });
  const people = {
    manager: await local({ groups: ["/Shop managers"] }),
    "without an email": byUsername(await local({ username: "józef", email: undefined, emailVerified: false })),
    "with an unverified email": await local({ emailVerified: false }),
    "with an authenticator app": await personWithTotp([], {}, realm),
    "at the till": { ...(await local({})), clientId: "console" },
    "at the kiosk": { ...byUsername(await local({})), clientId: "kiosk" },
    "of the employer, with a password": await local({ email: "own@corp.test" }),
    "in the directory": { username: "ldap-user", email: "ldap-user", password: "from-the-directory" },
    "of the employer": { ...(await createPerson({ email: "erin@corp.test" }, upstream)), provider: "employer" },
    "of the partner": { ...(await createPerson({}, upstream)), provider: "partner" },
  };
  await realm.post("/components", ldap.component);
  return { realm, upstream, people };
}

/**
 * Signs a user in to one of the realm's own apps, by filling in whichever login forms appear. Returns the tokens and
 * the username in the access token.
 */
export async function signInToOwnApp(
  realm,
  { clientId = "shop", provider, email, password, totpSecret },
  parameters = {},
) {
  const authorization = authorize(
    urlOf(realm),
    { clientId, redirectUri },
    provider === "partner" ? { kc_idp_hint: provider } : parameters,
  );
  const visitor = Object.assign(new Visitor(redirectUri), { headers: { "x-forwarded-for": newAddress() } });
  await visitor.open(authorization.url);
  if (!/<input[^>]* name="password"/.test(visitor.html)) await visitor.submit({ username: email });
  await visitor.submit({ username: email, password });
  if (totpSecret) await visitor.submit({ method: "otp", code: totpCode(totpSecret), otp: totpCode(totpSecret) });
  if (!visitor.arrived) throw new Error(`${email} stopped at ${visitor.page ?? visitor.url} (${visitor.status})`);
  const tokens = await authorization.redeem(visitor.url);
  return { ...tokens, username: decodeJwt(tokens.access_token).preferred_username };
}
