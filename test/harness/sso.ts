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

/** Submits the mock identity provider's sign-in form. For SAML, it then posts the response back, as a browser would. */
export async function submitProviderForm(visitor, form) {
  await visitor.open(visitor.url, form);
  return visitor.html.includes('name="SAMLResponse"') ? submitAutoPostForm(visitor) : visitor;
}

/** Submits the form of a page that a browser would submit automatically, by script. */
export function submitAutoPostForm(visitor) {
  return visitor.submit(
    Object.fromEntries(
      [...visitor.html.matchAll(/name="(\w+)" value="(.*?)"/g)].map(([, name, value]) => [name, value]),
    ),
  );
}

/**
 * Creates a tenant with a verified domain and an identity provider that is still a draft. The owner's email is in that
 * domain.
 */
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

  async function test(form = {}, client = owner) {
    const { body } = await client.post(`${path}/tests`);
    await submitProviderForm(await new Visitor(HOME).open(body.url), {
      subject: "tester",
      email: `tester@${domain}`,
      ...form,
    });
    return (await client.get(`${path}/tests/${body.id}`)).body;
  }
  async function activate() {
    expect(await test()).toMatchObject({ status: "passed" });
    expect(await owner.post(`${path}/activate`)).toMatchObject({ status: 200 });
  }
  /**
   * Signs in through this provider. If that completes, the result has the tokens and an API client. If it stops at
   * another page, the result has `finish`, to call once the visitor is past that page.
   */
  async function signInAs(form, parameters = {}, tab = newVisitor()) {
    const authorization = startAuthorization({ kc_idp_hint: alias, ...parameters });
    const visitor = await submitProviderForm(await tab.open(authorization.url), form);
    const finish = async () => {
      const tokens = await authorization.redeem(visitor.url);
      return { visitor, tokens, ...apiAs(tokens.access_token) };
    };
    return visitor.arrived && visitor.url.includes("code=") ? finish() : { visitor, finish };
  }
  return { id, alias, path, test, activate, signInAs };
}

export async function activeCompany(kind?, fields?) {
  const created = await company(kind, fields);
  await created.activate();
  return created;
}

/**
 * Creates a user who has a password and a workspace of their own, and is also linked to the company's identity
 * provider. `atWork` signs them in through that provider.
 */
export async function userWithPasswordAndSso({ domain, alias, signInAs }) {
  const person = await registered("coach", {}, { email: `${unique()}@${domain}` });
  await untilPushed(person.id);
  await admin.link(person.keycloakId, alias, person.email);
  const atWork = (parameters?, tab?) => signInAs({ subject: person.email, email: person.email }, parameters, tab);
  return { ...person, atWork };
}

/**
 * Waits until this identity provider has no jobs left. Other providers' jobs are ignored, because one that has failed
 * can stay in the queue for minutes.
 */
export const untilJobsAreDone = (providerId) =>
  expect
    .poll(() => sql("SELECT last_error FROM _private_jobs WHERE payload->>'providerId' = $1", providerId))
    .toEqual([]);
