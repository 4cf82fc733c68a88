import { decodeJwt } from "jose";
import { expect } from "vitest";
import { authorize, postToTokenEndpoint } from "../../../dev/client/authorization.ts";
import { toBase32, totpCredential } from "../../../dev/client/totp.ts";
import { Visitor } from "../../../dev/client/visitor.ts";
import { submitProviderForm } from "../../harness/sso.ts";
import { unique } from "../../harness/stack.ts";

/** Awaits an API response and returns its body. Fails the test if the status is not a success. */
export async function accepted(request) {
  const { status, body } = await request;
  if (status >= 300) expect.fail(`The API answered ${status}: ${JSON.stringify(body)}`);
  return body;
}

/**
 * Creates a user through Keycloak's admin API. With `staffRole`, the user also gets that role and a TOTP credential.
 */
export async function createPerson({ admin }, { staffRole } = {}) {
  const [email, password] = [`${unique("user")}@example.test`, unique("Password-")];
  const totpSecret = staffRole && toBase32(unique("secret"));
  const { id } = await admin.users.create({
    username: email,
    email,
    emailVerified: true,
    enabled: true,
    firstName: "Pat",
    lastName: "Doe",
    credentials: [{ type: "password", value: password }, ...(totpSecret ? [totpCredential(totpSecret)] : [])],
  });
  if (staffRole)
    await admin.users.addRealmRoleMappings({ id, roles: [await admin.roles.findOneByName({ name: staffRole })] });
  return { keycloakId: id, email, password, totpSecret };
}

/**
 * Signs a user in to a browser app through the service, which stores the refresh token in an encrypted cookie. Returns
 * an API client for that session.
 */
export async function inBrowser(install, person, app = "console") {
  const returnTo = app === "coach-web" ? "https://coach.example.com/" : `${install.url}/console/`;
  const loginUrl = `${install.url}/api/v1/auth/login?${new URLSearchParams({ app, returnTo })}`;
  const visitor = await new Visitor(returnTo).open(loginUrl);
  expect(visitor.page).toBe("sign-in");
  await visitor.enterPassword(person);
  let token = "";

  async function refresh() {
    const cookie = visitor.cookieHeader(`${install.url}/api/v1/auth/refresh`);
    const answer = await install.apiAs(undefined, { cookie }).post(`/auth/refresh?app=${app}`);
    visitor.keepCookies(install.url, answer.headers);
    token = (await accepted(answer)).accessToken;
  }
  await refresh();
  return {
    ...person,
    ...install.apiAs(() => token),
    sessionId: decodeJwt(token).sid,
    refresh,
    /**
     * Opens the login URL again, and returns whether Keycloak's SSO cookie signs the user in without showing a page.
     */
    resumes: async () => (await visitor.open(loginUrl)).arrived,
  };
}

/** Signs in directly with Keycloak, as an app that holds its own refresh token does. Returns an API client. */
async function withRefreshToken(install, app, parameters, signIn) {
  const authorization = authorize(install.issuer, app, parameters);
  const visitor = await signIn(await new Visitor(app.redirectUri).open(authorization.url));
  let tokens = await authorization.redeem(visitor.url);
  return {
    ...install.apiAs(() => tokens.access_token),
    sessionId: decodeJwt(tokens.access_token).sid,
    async refresh() {
      const grant = { grant_type: "refresh_token", client_id: app.clientId, refresh_token: tokens.refresh_token };
      tokens = await accepted(postToTokenEndpoint(install.issuer, grant));
    },
  };
}

export async function onPhone(install, person) {
  const app = { clientId: "client-mobile", redirectUri: "com.example.client:/callback" };
  return { ...person, ...(await withRefreshToken(install, app, {}, (visitor) => visitor.enterPassword(person))) };
}

export function throughProvider(install, { alias, domain }, subject) {
  const app = { clientId: "console", redirectUri: `${install.url}/api/v1/auth/callback` };
  const typed = { subject, email: `${subject}@${domain}`, firstName: "Erin", lastName: "Employee" };
  return withRefreshToken(install, app, { kc_idp_hint: alias }, (visitor) => submitProviderForm(visitor, typed));
}

/** Returns Cloaksync's id (not Keycloak's) for the session's user. */
export const idOf = async (session) => (await accepted(session.get("/auth/me"))).user.id;
