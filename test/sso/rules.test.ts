import { decodeJwt } from "jose";
import { expect, it } from "vitest";
import { apiAs, expectMirrored } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { codeFor, problemOf } from "../harness/pages.ts";
import {
  eventsOf,
  memberOf,
  newcomer,
  organizationOf,
  refusal,
  registered,
  registration,
  session,
  untilPushed,
} from "../harness/people.ts";
import { createPerson, newVisitor, signIn, startAuthorization } from "../harness/sign-in.ts";
import { activeCompany, CONNECTIONS, draft, submitProviderForm } from "../harness/sso.ts";
import { stack } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const withPassword = async (person) => (await newVisitor().open(startAuthorization().url)).enterPassword(person);

async function resetFor(email) {
  const visitor = await newVisitor().open(startAuthorization().url.replace("/auth?", "/forgot-credentials?"));
  await visitor.submit({ username: email });
  return visitor.submit({ code: await codeFor(email, /Reset/) });
}

it.each(["oidc", "saml"])(
  "rejects a %s sign-in with another tenant's, a reserved or a staff email, on the first sign-in or a later one",
  ALONE,
  async (kind) => {
    const [{ owner, domain, alias, signInAs }, victim] = [await activeCompany(kind), await activeCompany()];
    const insider = await createPerson({ email: `insider@${domain}` });
    await admin.post(`/users/${insider.id}/role-mappings/realm`, [await admin.get("/roles/support")]);
    expect((await signInAs({ subject: "erin", email: `erin@${domain}` })).tokens).toBeDefined();
    const before = await admin.get("/users/count");

    const attempts = [
      [{ subject: "new", email: victim.owner.email }, "domainNotVerified"],
      [{ subject: "erin", email: `anybody@${victim.domain}` }, "domainNotVerified"],
      [{ subject: "new", email: `erin@sub.${domain}` }, "domainNotVerified"],
      [{ subject: "new", email: stack.users.admin.email }, "reservedDomain"],
      [{ subject: "new", email: insider.email }, "ssoStaff"],
      [{ subject: "new", email: "" }, "noEmail"],
      ...(kind === "oidc"
        ? [[{ subject: "new", email: `fine@${domain}`, userinfoEmail: victim.owner.email }, "domainNotVerified"]]
        : []),
    ];
    for (const [typed, reason] of attempts) expect(problemOf((await signInAs(typed)).visitor)).toBe(reason);
    expect(await admin.get("/users/count")).toBe(before);
    await expect
      .poll(async () =>
        (await eventsOf(owner.tenant.id))
          .filter(({ type }) => type === "auth.sso.session.failed.v1")
          .map(({ data }) => data),
      )
      .toEqual(attempts.map(([, reason]) => ({ provider: alias, reason })));

    if (kind === "saml")
      for (const fault of ["unsigned", "signature", "audience", "issuer", "clock"])
        expect((await signInAs({ subject: "erin", email: `erin@${domain}`, fault })).tokens, fault).toBeUndefined();
    const renamed = await signInAs({ subject: "erin", email: `renamed@${domain}` });
    expect((await renamed.get("/auth/me")).body.user.email).toBe(`erin@${domain}`);
    expect(await admin.get(`/organizations/${await organizationOf(owner.tenant.id)}/members`)).toMatchObject(
      Array(2).fill({ membershipType: "UNMANAGED" }),
    );
    expect((await newVisitor().open(startAuthorization().url)).html).not.toContain(alias);
  },
);

it("links an existing account once its password is entered, and scopes that session to the tenant", async () => {
  const { owner, domain, alias, signInAs } = await activeCompany();
  const person = await registered("coach", {}, { email: `pat@${domain}` });
  await untilPushed(person.id);
  const first = await signInAs({ email: person.email }, { scope: "openid organization:*" });
  expect(problemOf(await first.visitor.submit({ username: owner.email, password: owner.password }))).toBe(
    "wrongPassword",
  );
  expect(await admin.get(`/users/${person.keycloakId}/federated-identity`)).toEqual([]);
  await expect
    .poll(async () => (await first.visitor.submit({ username: person.email, password: person.password })).arrived, {
      interval: 1_000,
    })
    .toBe(true);
  const tenantScoped = await first.finish();
  await expectMirrored(person.keycloakId, { identities: [{ provider: alias }], memberships: [{}, {}] });

  expect(decodeJwt(tenantScoped.tokens.access_token).organization).toEqual([owner.tenant.slug]);
  const { body } = await tenantScoped.get("/auth/me");
  expect(body.organizations).toMatchObject([{ id: owner.tenant.id }]);
  expect(JSON.stringify(body)).not.toContain(person.tenant.id);
  const byHeader = apiAs(tenantScoped.tokens.access_token, { headers: { "x-tenant-id": person.tenant.id } });
  for (const response of [
    byHeader.get("/auth/me"),
    tenantScoped.get(`/tenants/${person.tenant.id}`),
    tenantScoped.post("/auth/switch-tenant", { tenantId: person.tenant.id }),
  ]) {
    expect((await response).status).toBe(404);
  }
  for (const response of [
    tenantScoped.post("/tenants", { name: "Mine" }),
    tenantScoped.post("/auth/agency-registration", registration),
  ]) {
    expect(await response).toMatchObject(refusal(403, "SSO_SESSION_RESTRICTED"));
  }
  for (const [parameters, reason] of [
    [{ kc_action: "UPDATE_PASSWORD" }, "ssoManaged"],
    [{ kc_action: "idp_link:google" }, "ssoManaged"],
    [{ tenant: person.tenant.slug }, "otherTenant"],
  ]) {
    expect(problemOf(await tenantScoped.visitor.open(startAuthorization(parameters).url))).toBe(reason);
  }
  expect((await (await session(person)).get("/auth/me")).body.organizations).toHaveLength(2);
});

it("neither links to nor signs in to an account whose own email is outside the tenant's domains", async () => {
  const [{ domain, alias, signInAs }, outsider, visitor] = [await activeCompany(), await createPerson(), newVisitor()];
  await signIn(outsider, {}, visitor);
  await (await visitor.open(startAuthorization({ kc_action: `idp_link:${alias}` }).url)).submit({ continue: "" });
  expect(problemOf(await submitProviderForm(visitor, { email: `anybody@${domain}` }))).toBe("accountOutsideTenant");

  await admin.link(outsider.id, alias, "planted");
  expect(problemOf((await signInAs({ subject: "planted", email: `anybody@${domain}` })).visitor)).toBe(
    "accountOutsideTenant",
  );
});

it("gives a user created by a provider no other sign-in method, and keeps their account when the provider is replaced", async () => {
  const { owner, domain, path, signInAs } = await activeCompany();
  const email = `erin@${domain}`;
  const { user } = (await (await signInAs({ email })).get("/auth/me")).body;
  expect(problemOf(await resetFor(email))).toBe("ssoRequired");
  expect(await admin.get(`/users/${user.keycloakId}/credentials`)).toEqual([]);

  expect((await owner.delete(path)).status).toBe(204);
  await expectMirrored(user.keycloakId, { status: "ACTIVE", identities: [], memberships: [{}] });
  const next = await draft(
    owner,
    "oidc",
    { ...CONNECTIONS.oidc, discoveryUrl: `${stack.standInsUrl}/other-company/oidc` },
    domain,
  );
  await next.activate();
  const { visitor, finish } = await next.signInAs({ email });
  await visitor.submit({ code: await codeFor(email, /Connect your account/) });
  expect((await (await finish()).get("/auth/me")).body.user.id).toBe(user.id);
});

it("requires single sign-on for all users in the domain except the owners", async () => {
  const { owner, domain, base } = await activeCompany();
  const [member, bystander] = [await memberOf(owner, "ADMIN", { email: `max@${domain}` }), await newcomer()];
  expect((await owner.patch(`${base}/sso-policy`, { required: true })).status).toBe(200);

  expect(
    await Promise.all([member, owner, bystander].map(async (person) => (await person.get("/auth/me")).status)),
  ).toEqual([401, 200, 200]);
  expect(await admin.get(`/users/${member.keycloakId}/sessions`)).toEqual([]);
  const social = await (
    await newVisitor().open(startAuthorization({ kc_idp_hint: "google", prompt: "create" }).url)
  ).submit({ email: `new@${domain}` });
  expect([await withPassword(member), await resetFor(member.email), social].map(problemOf)).toEqual(
    Array(3).fill("ssoRequired"),
  );
  expect((await withPassword(owner)).arrived).toBe(true);

  await owner.patch(`${base}/members/${member.id}`, { role: "OWNER" });
  await organizationOf(owner.tenant.id);
  expect((await withPassword(member)).arrived).toBe(true);
});

it("has disabled a provider in Keycloak, and ended its sessions, when the call returns", async () => {
  const { owner, domain, path, alias, signInAs } = await activeCompany();
  const employee = await signInAs({ email: `erin@${domain}` });
  const { keycloakId } = (await employee.get("/auth/me")).body.user;
  const halfway = await newVisitor().open(startAuthorization({ kc_idp_hint: alias }).url);

  expect((await owner.post(`${path}/disable`)).body).toMatchObject({ status: "disabled", isDefault: false });
  expect((await admin.get(`/identity-provider/instances/${alias}`)).enabled).toBe(false);
  expect([(await employee.get("/auth/me")).status, await admin.get(`/users/${keycloakId}/sessions`)]).toEqual([
    401,
    [],
  ]);
  expect((await submitProviderForm(halfway, { email: `erin@${domain}` })).arrived).toBe(false);
  expect((await newVisitor().open(startAuthorization({ kc_idp_hint: alias }).url)).page).toBe("sign-in");
  expect(await owner.post(`${path}/activate`)).toMatchObject(refusal(409, "TEST_REQUIRED"));
});
