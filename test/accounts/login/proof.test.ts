import { decodeJwt } from "jose";
import { beforeAll, expect, it } from "vitest";
import { toBase32, totpCode } from "../../../dev/client/totp.ts";
import { Visitor } from "../../../dev/client/visitor.ts";
import { digest } from "../../../dev/stand-ins/social.ts";
import { apiAs, untilCaughtUp } from "../../harness/api.ts";
import { HOME, loginUrl } from "../../harness/browser-app.ts";
import { admin, issuer } from "../../harness/keycloak.ts";
import { codeFor, problemOf } from "../../harness/pages.ts";
import { actionsOf, session } from "../../harness/people.ts";
import {
  afterPassword,
  createPerson,
  newVisitor,
  personWithTotp,
  requestToken,
  startAuthorization,
  tabOf,
} from "../../harness/sign-in.ts";
import { activeCompany, userWithPasswordAndSso } from "../../harness/sso.ts";
import { stack, unique } from "../../harness/stack.ts";

// A session's proof is the record of how it authenticated. These tests check that a session gets only the rights that
// its proof supports. A session from a tenant's identity provider is tenant-scoped: it works in that tenant only.
const EVERY_TENANT = { scope: "openid organization:*" };
const NEW_PASSWORD = { "password-new": "a new password", "password-confirm": "a new password" };

/**
 * Opens the password reset link in another tab, which replaces the AUTH_SESSION_ID cookie. That cookie and
 * KEYCLOAK_IDENTITY then name different sessions.
 */
const makeCookiesDisagree = (visitor) =>
  tabOf(visitor).open(`${issuer}/login-actions/reset-credentials?client_id=${stack.app.clientId}`);

const open = (visitor, parameters) => visitor.open(startAuthorization(parameters).url);

async function claimsAfter(visitor, parameters, pages = async () => {}) {
  const authorization = startAuthorization(parameters);
  await visitor.open(authorization.url);
  await pages();
  return decodeJwt((await authorization.redeem(visitor.url)).access_token);
}

const refresh = ({ refresh_token }) =>
  requestToken({ grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token });

const company = {};
beforeAll(async () => {
  Object.assign(company, await activeCompany());
});

it("keeps a session tenant-scoped, with the same id, when Keycloak's two cookies disagree", async () => {
  const { visitor, tokens } = await (await userWithPasswordAndSso(company)).atWork();
  const tenantScoped = { organization: [company.owner.tenant.slug], sid: tokens.session_state };
  await makeCookiesDisagree(visitor);
  expect(await claimsAfter(visitor, { scope: "openid organization" })).toMatchObject(tenantScoped);
  for (const kc_action of ["cloaksync-confirm", "UPDATE_PASSWORD", "CONFIGURE_TOTP", "idp_link:google"]) {
    await makeCookiesDisagree(visitor);
    expect(problemOf(await open(visitor, { kc_action, ...EVERY_TENANT })), kc_action).toBe("ssoManaged");
  }
  const backToApp = () => visitor.submit({ "cancel-aia": "true" });
  expect(await claimsAfter(visitor, { kc_action: "UPDATE_PASSWORD", ...EVERY_TENANT }, backToApp)).toMatchObject(
    tenantScoped,
  );
});

it("asks for the second factor of a different user who signs in through a provider in the same browser", async () => {
  const [first, second, visitor] = [await createPerson(), await personWithTotp(), newVisitor()];
  await admin.link(second.id, "google", digest(second.email));
  const replaced = await session(first, {}, visitor);
  await makeCookiesDisagree(visitor);
  const claims = await claimsAfter(visitor, { kc_idp_hint: "google", ...EVERY_TENANT }, async () => {
    expect((await visitor.submit({ email: second.email })).page).toBe("second-factor");
    await visitor.enterTotp(second.totpSecret);
  });
  expect(claims.sub).toBe(second.id);
  await expect.poll(async () => (await replaced.get("/auth/me")).status).toBe(401);
});

it("does not skip the second factor when an app requests cloaksync-admission as its kc_action", async () => {
  const visitor = await afterPassword(await personWithTotp(), { kc_action: "cloaksync-admission" });
  expect(visitor.page).toBe("second-factor");
  expect((await visitor.submit({ "cancel-aia": "true" })).page).toBe("second-factor");
});

it("keeps a session tenant-scoped in a custom flow that takes the user from the cookie", async () => {
  const [alias, clientId] = [unique("flow"), unique("app")];
  const flow = await admin.post("/authentication/flows", { alias, providerId: "basic-flow", topLevel: true });
  const executions = `/authentication/flows/${alias}/executions`;
  for (const provider of ["auth-cookie", "allow-access-authenticator"])
    await admin.post(`${executions}/execution`, { provider });
  for (const each of await admin.get(executions)) await admin.put(executions, { ...each, requirement: "ALTERNATIVE" });
  const app = { clientId, publicClient: true, redirectUris: [stack.app.redirectUri] };
  await admin.post("/clients", { ...app, authenticationFlowBindingOverrides: { browser: flow } });

  const { visitor } = await (await userWithPasswordAndSso(company)).atWork();
  const parameters = { client_id: clientId, prompt: "login", ...EVERY_TENANT };
  expect((await claimsAfter(visitor, parameters)).organization).toEqual([company.owner.tenant.slug]);
  expect(problemOf(await open(visitor, { ...parameters, kc_action: "UPDATE_PASSWORD" }))).toBe("ssoManaged");
});

it("lets another user sign in or register in a browser that is already signed in", async () => {
  const [first, second, visitor] = [await createPerson(), await createPerson(), newVisitor()];
  await session(first, {}, visitor);
  expect((await claimsAfter(visitor, { prompt: "login" }, () => visitor.enterPassword(second))).sub).toBe(second.id);
  const email = `${unique()}@example.test`;
  const registered = await claimsAfter(visitor, { prompt: "create" }, async () => {
    await visitor.submit({ email, password: "a long password" });
    await visitor.submit({ code: await codeFor(email, /Verify/) });
  });
  expect(registered.email).toBe(email);
  expect(await admin.get(`/users/${second.id}/sessions`)).toEqual([]);
});

it("uses separate sessions for a password and a tenant's provider, so neither gains the other's rights", async () => {
  const pat = await userWithPasswordAndSso(company);
  const atWork = await pat.atWork();
  const own = await session(pat, { prompt: "login" }, atWork.visitor);
  expect((await own.get("/auth/me")).body.organizations).toHaveLength(2);
  expect((await refresh(atWork.tokens)).status).toBe(400);
  const again = await pat.atWork({ prompt: "login" }, atWork.visitor);
  expect((await again.get("/auth/me")).body.organizations).toHaveLength(1);
  expect((await refresh(own.tokens)).status).toBe(400);
});

it("never reuses the id of a session that has ended", async () => {
  const [person, visitor] = [await createPerson(), new Visitor(HOME)];
  const ids = [];
  await visitor.open(loginUrl());
  for (let times = 0; times < 3; times++) {
    await (await visitor.open(loginUrl())).enterPassword(person);
    const cookie = visitor.cookieHeader(`${stack.service.url}/api/v1/auth/refresh`);
    const { body } = await apiAs(undefined, { headers: { cookie } }).post("/auth/refresh");
    const api = apiAs(body.accessToken);
    ids.push((await api.get("/auth/me")).body.session?.id);
    expect((await api.post("/auth/logout")).status).toBe(200);
  }
  expect(new Set(ids).size).toBe(3);
});

it.each([
  ["UPDATE_PASSWORD", (visitor) => visitor.submit(NEW_PASSWORD)],
  ["idp_link:google", async (visitor) => (await visitor.submit({ continue: "" })).submit({ email: "x@gmail.test" })],
  ["cloaksync-add-email-factor", async (visitor, { email }) => visitor.submit({ code: await codeFor(email, /code/) })],
])("does not finish %s if the session has ended since the page was opened", async (kc_action, finish) => {
  const [person, visitor] = [await createPerson(), newVisitor()];
  const { sessionId } = await session(person, {}, visitor);
  const signInMethods = () =>
    Promise.all(["credentials", "federated-identity"].map((of) => admin.get(`/users/${person.id}/${of}`)));
  const before = await signInMethods();
  await open(visitor, { kc_action });
  await admin.delete(`/sessions/${sessionId}`);
  expect((await finish(visitor, person)).page).toBe("sign-in");
  expect(await signInMethods()).toEqual(before);
  expect(await admin.get(`/users/${person.id}/sessions`)).toEqual([]);
});

it("restarts a sign-in whose provider is removed while its page is open", async () => {
  const removedCompany = await activeCompany();
  const { visitor } = await (await userWithPasswordAndSso(removedCompany)).atWork({ kc_action: "UPDATE_PASSWORD" });
  expect(problemOf(visitor)).toBe("ssoManaged");
  expect((await removedCompany.owner.delete(removedCompany.path)).status).toBe(204);
  expect((await visitor.open(visitor.url)).page).toBe("sign-in");
});

it.each([
  ["its session is ended", true, (_, sessionId) => admin.delete(`/sessions/${sessionId}`)],
  ["the password is changed", false, ({ id }) => admin.put(`/users/${id}/reset-password`, { value: unique("Other-") })],
])("does not finish an action that began with a password once %s", async (_, signedIn, change) => {
  const [person, visitor] = [await createPerson(), newVisitor()];
  const sessionId = signedIn && (await session(person, {}, visitor)).sessionId;
  await (await open(visitor, { kc_action: "UPDATE_PASSWORD", prompt: "login" })).enterPassword(person);
  await change(person, sessionId);
  const before = await admin.get(`/users/${person.id}/credentials`);
  expect((await visitor.submit(NEW_PASSWORD)).page).toBe("sign-in");
  expect(await admin.get(`/users/${person.id}/credentials`)).toEqual(before);
});

it("does not let an open page benefit from a second factor that was added in another browser", async () => {
  const person = await createPerson();
  const [waiting, changing, own] = [
    await afterPassword(person, { kc_action: "CONFIGURE_TOTP" }),
    await afterPassword(person, { kc_action: "UPDATE_PASSWORD" }),
    await afterPassword(person, { kc_action: "CONFIGURE_TOTP" }),
  ];
  const secretOf = ({ html }) => /"totpSecret": "(.*?)"/.exec(html)[1];
  await waiting.submit({ totpSecret: secretOf(waiting), totp: "000000" });
  expect((await own.submit({ totpSecret: secretOf(own), totp: totpCode(toBase32(secretOf(own))) })).arrived).toBe(true);
  expect((await waiting.submit({ "cancel-aia": "" })).arrived).toBe(false);
  expect((await changing.submit(NEW_PASSWORD)).page).toBe("sign-in");
  expect((await afterPassword(person)).page).toBe("second-factor");
});

it("issues no tokens for a consent whose session has ended since the page was opened", async () => {
  const app = {
    clientId: unique("app"),
    publicClient: true,
    consentRequired: true,
    redirectUris: [stack.app.redirectUri],
  };
  await admin.post("/clients", app);
  const visitor = newVisitor();
  const { sessionId } = await session(await createPerson(), {}, visitor);
  const authorization = startAuthorization({ client_id: app.clientId });
  await visitor.open(authorization.url);
  await admin.delete(`/sessions/${sessionId}`);
  const read = (name) => JSON.parse(new RegExp(`"${name}": (".*?")`).exec(visitor.html)[1]);
  await visitor.open(new URL(read("oauthAction"), issuer).href, { session_code: read("code"), code: read("code") });
  expect(await authorization.redeem(visitor.url)).toMatchObject({ error: "invalid_grant" });
  expect((await open(visitor)).page).toBe("sign-in");
});

it("links no identity when a first broker login is abandoned for a password reset or another provider", async () => {
  const { domain, signInAs } = company;
  const person = await personWithTotp([], { email: `${unique()}@${domain}` });
  await admin.link(person.id, "google", digest(person.email));
  const linkIn = ({ html }, pattern) => new URL(JSON.parse(pattern.exec(html)[1]), issuer).href;

  const { visitor } = await signInAs({ email: person.email });
  await visitor.open(linkIn(visitor, /"loginResetCredentialsUrl": (".*?")/));
  await visitor.submit({ username: person.email });
  expect((await visitor.submit({ code: await codeFor(person.email, /Reset/) })).page).toBe("second-factor");

  const other = (await signInAs({ email: person.email })).visitor;
  const query = linkIn(other, /"loginAction": (".*?")/).split("?")[1];
  await other.open(`${issuer}/broker/google/login?${query}`);
  expect((await other.submit({ email: person.email })).page).toBe("second-factor");
  expect(await admin.get(`/users/${person.id}/federated-identity`)).toMatchObject([{ identityProvider: "google" }]);
});

it("asks an open session for a second factor that was added in another browser", async () => {
  const [person, visitor, elsewhere] = [await createPerson(), newVisitor(), newVisitor()];
  await session(person, {}, visitor);
  await (await open(elsewhere, { kc_action: "cloaksync-add-email-factor" })).enterPassword(person);
  await elsewhere.submit({ code: await codeFor(person.email, /sign-in code/) });
  expect((await open(elsewhere)).arrived).toBe(true);
  expect((await open(visitor)).page).toBe("second-factor");
});

it("does not audit a second app in the same browser as a new sign-in", async () => {
  const [person, visitor] = [await createPerson(), newVisitor()];
  const { id } = (await (await session(person, {}, visitor)).get("/auth/me")).body.user;
  visitor.headers["user-agent"] = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";
  const mobile = { client_id: "client-mobile", redirect_uri: "com.example.client:/callback" };
  for (const more of [{}, { prompt: "none" }, EVERY_TENANT, { kc_action: "cloaksync-confirm" }])
    expect((await open(visitor, { ...mobile, ...more })).url).toContain("code=");
  await untilCaughtUp();
  expect((await actionsOf(id)).filter((action) => action.startsWith("sign_in"))).toEqual(["sign_in.succeeded"]);
});
