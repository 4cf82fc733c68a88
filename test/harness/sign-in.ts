import { randomBytes } from "node:crypto";
import { authorize, postToTokenEndpoint } from "../../dev/client/authorization.ts";
import { Visitor } from "../../dev/client/visitor.ts";
import { admin, issuer } from "./keycloak.ts";
import { stack, unique } from "./stack.ts";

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

export async function signIn(person, parameters = {}, visitor = newVisitor()) {
  const authorization = startAuthorization(parameters);
  await visitor.open(authorization.url);
  await visitor.enterPassword(person);
  return authorization.redeem(visitor.url);
}
