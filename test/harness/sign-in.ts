import { randomBytes } from "node:crypto";
import { authorize, postToTokenEndpoint } from "../../dev/client/authorization.ts";
import { toBase32, totpCredential } from "../../dev/client/totp.ts";
import { Visitor } from "../../dev/client/visitor.ts";
import { admin, issuer } from "./keycloak.ts";
import { keycloakSql, stack, unique } from "./stack.ts";

export const startAuthorization = (parameters = {}, realmUrl = issuer) => authorize(realmUrl, stack.app, parameters);

export const requestToken = (form, realmUrl = issuer) => postToTokenEndpoint(realmUrl, form);

/**
 * Returns a random IP address for X-Forwarded-For, because one-time codes are rate-limited per address. It is a private
 * address, since Keycloak allows plain HTTP only from those.
 */
export const newAddress = () => `10.${randomBytes(3).join(".")}`;

export const newVisitor = () =>
  Object.assign(new Visitor(stack.app.redirectUri), { headers: { "x-forwarded-for": newAddress() } });

export async function createPerson(fields = {}, realm = admin) {
  const password = unique("Password-");
  const credentials = [{ type: "password", value: password }];
  return { ...(await realm.createUser({ firstName: "Pat", lastName: "Doe", credentials, ...fields })), password };
}

/** Creates a user with a password and these additional credentials. */
export async function personWith(credentials, fields = {}, realm = admin) {
  const password = unique("Password-");
  const all = [{ type: "password", value: password }, ...credentials];
  return { ...(await createPerson({ credentials: all, ...fields }, realm)), password };
}

export async function personWithTotp(others = [], fields = {}, realm = admin) {
  const totpSecret = toBase32(unique("secret"));
  return { ...(await personWith([totpCredential(totpSecret), ...others], fields, realm)), totpSecret };
}

export const afterPassword = async ({ email, password }, parameters = {}) =>
  (await newVisitor().open(startAuthorization(parameters).url)).enterPassword({ email, password });

/** Returns a visitor that shares this visitor's cookies, like another tab of the same browser. */
export const tabOf = ({ cookies }) => Object.assign(newVisitor(), { cookies });

export async function signIn(person, parameters = {}, visitor = newVisitor()) {
  const authorization = startAuthorization(parameters);
  await visitor.open(authorization.url);
  await visitor.enterPassword(person);
  return authorization.redeem(visitor.url);
}

/**
 * Gives the user credentials of these types by inserting them into Keycloak's database. The admin API would silently
 * drop a credential whose type has no provider.
 */
export async function insertCredentials(person, ...types) {
  for (const type of types)
    await keycloakSql(
      "INSERT INTO credential (id, user_id, type, priority) VALUES (gen_random_uuid(), $1, $2, 99)",
      person.id,
      type,
    );
  await admin.updateUser(person.id, {});
  return person;
}
