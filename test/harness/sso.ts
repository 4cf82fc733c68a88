import { expect } from "vitest";
import { Visitor } from "../../dev/client/visitor.ts";
import { COMPANY_CLIENT } from "../../dev/stand-ins/company-oidc.ts";
import { apiAs } from "./api.ts";
import { HOME } from "./browser-app.ts";
import { admin } from "./keycloak.ts";
import { registered, untilPushed } from "./people.ts";
import { newVisitor, startAuthorization } from "./sign-in.ts";
import { sql, stack, unique } from "./stack.ts";

export const CONNECTIONS = {
  oidc: {
    discoveryUrl: `${stack.standInsUrl}/company/oidc`,
    clientId: COMPANY_CLIENT.id,
    clientSecret: COMPANY_CLIENT.secret,
  },
  saml: { metadataUrl: `${stack.standInsUrl}/company/saml/metadata` },
};

export const publishRecord = ({ name, value }) =>
  fetch(`${stack.standInsUrl}/dns`, { method: "POST", body: new URLSearchParams({ name, value }) });

/** Fills the stand-in's form, and posts the SAML response on as a browser's script would. */
export async function assert(visitor, typed) {
  await visitor.open(visitor.url, typed);
  return visitor.html.includes('name="SAMLResponse"') ? postOn(visitor) : visitor;
}

/** Sends the form of a page that would post itself. */
export function postOn(visitor) {
  return visitor.submit(
    Object.fromEntries(
      [...visitor.html.matchAll(/name="(\w+)" value="(.*?)"/g)].map(([, name, value]) => [name, value]),
    ),
  );
}

/** A tenant with a verified domain and a draft. Its owner's email is in that domain. */
export async function company(kind = "oidc", fields = {}) {
  const domain = `${unique("corp")}.test`;
  const owner = await registered("agency", {}, { email: `owner@${domain}` });
  const base = `/tenants/${owner.tenant.id}`;
  const claim = (await owner.post(`${base}/domains`, { domain })).body;
  await publishRecord(claim.record);
  expect((await owner.post(`${base}/domains/${claim.id}/verify`)).status).toBe(200);
  await untilPushed(owner.id);
  return { owner, domain, base, ...(await draft(owner, kind, fields, domain)) };
}

export async function draft(owner, kind, fields, domain) {
  const created = await owner.post(`/tenants/${owner.tenant.id}/identity-providers`, {
    kind,
    name: "Company",
    ...CONNECTIONS[kind],
    ...fields,
  });
  expect(created).toMatchObject({ status: 201 });
  const { id, alias } = created.body;
  const path = `/tenants/${owner.tenant.id}/identity-providers/${id}`;

  async function test(typed = {}, client = owner) {
    const { body } = await client.post(`${path}/tests`);
    await assert(await new Visitor(HOME).open(body.url), { subject: "tester", email: `tester@${domain}`, ...typed });
    return (await client.get(`${path}/tests/${body.id}`)).body;
  }
  async function activate() {
    expect(await test()).toMatchObject({ status: "passed" });
    expect(await owner.post(`${path}/activate`)).toMatchObject({ status: 200 });
  }
  /** Gives the visitor, and the API as the session if there is one. */
  async function signInAs(typed, parameters = {}, tab = newVisitor()) {
    const authorization = startAuthorization({ kc_idp_hint: alias, ...parameters });
    const visitor = await assert(await tab.open(authorization.url), typed);
    const finish = async () => {
      const tokens = await authorization.redeem(visitor.url);
      return { visitor, tokens, ...apiAs(tokens.access_token) };
    };
    return visitor.arrived && visitor.url.includes("code=") ? finish() : { visitor, finish };
  }
  return { id, alias, path, test, activate, signInAs };
}

export async function activeCompany(kind?, fields?) {
  const made = await company(kind, fields);
  await made.activate();
  return made;
}

/** A coach with a password and a workspace, whom the company's provider can sign in too. */
export async function moonlighter({ domain, alias, signInAs }) {
  const person = await registered("coach", {}, { email: `${unique()}@${domain}` });
  await untilPushed(person.id);
  await admin.link(person.keycloakId, alias, person.email);
  const atWork = (parameters?, tab?) => signInAs({ subject: person.email, email: person.email }, parameters, tab);
  return { ...person, atWork };
}

/** Only this provider's, since another's job may have failed and stay listed for minutes. */
export const untilJobsAreDone = (providerId) =>
  expect
    .poll(() => sql("SELECT last_error FROM _private_jobs WHERE payload->>'providerId' = $1", providerId))
    .toEqual([]);
