import { randomBytes } from "node:crypto";
import { authorize, postToTokenEndpoint } from "../../dev/client/authorization.ts";
import { toBase32, totpCredential } from "../../dev/client/totp.ts";
import { Visitor } from "../../dev/client/visitor.ts";
import { admin, issuer } from "./keycloak.ts";
import { keycloakSql, stack, unique } from "./stack.ts";

export const startAuthorization = (parameters = {}, realmUrl = issuer) => authorize(realmUrl, stack.app, parameters);

export const requestToken = (form, realmUrl = issuer) => postToTokenEndpoint(realmUrl, form);

/** The limits on codes count by address, so each visitor claims one of its own. Only a private one may use plain HTTP. */
export const newAddress = () => `10.${randomBytes(3).join(".")}`;

export const newVisitor = () =>
  Object.assign(new Visitor(stack.app.redirectUri), { headers: { "x-forwarded-for": newAddress() } });

export async function createPerson(fields = {}, realm = admin) {
  const password = unique("Password-");
  const credentials = [{ type: "password", value: password }];
  return { ...(await realm.createUser({ firstName: "Pat", lastName: "Doe", credentials, ...fields })), password };
}

/** Somebody with a password and these other credentials. */
export async function personWith(credentials, fields = {}, realm = admin) {
  const password = unique("Password-");
  const all = [{ type: "password", value: password }, ...credentials];
  return { ...(await createPerson({ credentials: all, ...fields }, realm)), password };
}

export async function personWithApp(others = [], fields = {}, realm = admin) {
  const totpSecret = toBase32(unique("secret"));
  return { ...(await personWith([totpCredential(totpSecret), ...others], fields, realm)), totpSecret };
}

export const afterPassword = async ({ email, password }, parameters = {}) =>
  (await newVisitor().open(startAuthorization(parameters).url)).enterPassword({ email, password });

/** Another tab of the visitor's browser. */
export const tabOf = ({ cookies }) => Object.assign(newVisitor(), { cookies });

export async function signIn(person, parameters = {}, visitor = newVisitor()) {
  const authorization = startAuthorization(parameters);
  await visitor.open(authorization.url);
  await visitor.enterPassword(person);
  return authorization.redeem(visitor.url);
}

/** The admin API drops a credential of a type that no provider takes. */
export async function holding(person, ...types) {
  for (const type of types)
    await keycloakSql(
      "INSERT INTO credential (id, user_id, type, priority) VALUES (gen_random_uuid(), $1, $2, 99)",
      person.id,
      type,
    );
  await admin.updateUser(person.id, {});
  return person;
}
