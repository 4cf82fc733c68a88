import { expect, it } from "vitest";
import { ENTRA_DIRECTORY, guidOf, SECOND_CLIENT } from "../../dev/stand-ins/company-oidc.ts";
import { expectMirrored } from "../harness/api.ts";
import { newPage } from "../harness/browser.ts";
import { admin } from "../harness/keycloak.ts";
import { mailsTo } from "../harness/mail.ts";
import { codeFor, problemOf, type } from "../harness/pages.ts";
import { actionsOf, refusal, untilPushed } from "../harness/people.ts";
import { accountOf } from "../harness/scim.ts";
import { newVisitor, startAuthorization } from "../harness/sign-in.ts";
import {
  activeCompany,
  company,
  submitAutoPostForm,
  untilJobsAreDone,
  userWithPasswordAndSso,
} from "../harness/sso.ts";
import { stack } from "../harness/stack.ts";

const at = (path) => `${stack.standInsUrl}/${path}`;
const ENTRA = {
  oidc: { discoveryUrl: at(`entra/${ENTRA_DIRECTORY}/v2.0`) },
  saml: { metadataUrl: at("entra-saml/metadata") },
};
const userOf = async (session) => (await session.get("/auth/me")).body.user;
const subjectsOf = async ({ keycloakId }) =>
  (await admin.get(`/users/${keycloakId}/federated-identity`)).map(({ userId }) => userId);

async function relink({ keycloakId }, alias, subject) {
  await admin.delete(`/users/${keycloakId}/federated-identity/${alias}`);
  await admin.link(keycloakId, alias, subject);
}

it("compares a NameID that is an email case-insensitively, even against an older federated identity", async () => {
  const { signInAs, domain, alias } = await activeCompany("saml");
  const erin = await userOf(await signInAs({ email: `erin@${domain}` }));
  expect((await userOf(await signInAs({ email: `Erin@${domain}` }))).id).toBe(erin.id);
  await relink(erin, alias, `ERIN@${domain}`);
  expect((await userOf(await signInAs({ email: `Erin@${domain}` }))).id).toBe(erin.id);
  expect(await subjectsOf(erin)).toEqual([`erin@${domain}`]);
});

it("replaces a federated identity once a mailed code is entered, and audits and mails the change", async () => {
  const { signInAs, domain } = await activeCompany();
  const email = `erin@${domain}`;
  const erin = await userOf(await signInAs({ subject: "first", email }));
  const { visitor, finish } = await signInAs({ subject: "second", email });
  expect(await subjectsOf(erin)).toEqual(["first"]);
  await visitor.submit({ code: await codeFor(email) });
  expect((await userOf(await finish())).id).toBe(erin.id);
  await expectMirrored(erin.keycloakId, { identities: [{ subject: "second" }] });
  await expect.poll(() => actionsOf(erin.id)).toContain("identity.replaced");
  await expect.poll(async () => (await mailsTo(email)).map(({ text }) => text).join()).toContain("under a new id");
});

it("does not give a new employee with the same email an account that has a password, or an owner's account", async () => {
  const tenant = await activeCompany();
  const { signInAs, domain, owner, base } = tenant;
  const pat = await userWithPasswordAndSso(tenant);
  const { visitor, finish } = await signInAs({ subject: "newcomer", email: pat.email });
  expect((await visitor.submit({ password: "a guess" })).arrived).toBe(false);
  expect(await subjectsOf(pat)).toEqual([pat.email]);
  await visitor.submit({ password: pat.password });
  expect((await userOf(await finish())).id).toBe(pat.id);

  const email = `boss@${domain}`;
  const boss = await userOf(await signInAs({ subject: "boss", email }));
  await expectMirrored(boss.keycloakId, { memberships: [{ role: "MEMBER" }] });
  expect(await owner.patch(`${base}/members/${boss.id}`, { role: "OWNER" })).toMatchObject({ status: 200 });
  await expect.poll(async () => problemOf((await signInAs({ subject: "heir", email })).visitor)).toBe("subjectChanged");
});

it("identifies Entra ID users by oid, converts older federated identities, and survives a new app registration", async () => {
  const { signInAs, domain, alias, owner, path, test, id } = await activeCompany("oidc", ENTRA.oidc);
  const typed = { subject: "erin", email: `erin@${domain}` };
  const erin = await userOf(await signInAs(typed));
  expect(await subjectsOf(erin)).toEqual([guidOf("erin")]);
  await relink(erin, alias, (await test(typed)).claims.sub[0]);
  await expectMirrored(erin.keycloakId, { identities: [{ subject: expect.not.stringContaining(guidOf("erin")) }] });

  await owner.patch(path, { clientId: SECOND_CLIENT });
  expect((await test()).warnings).toEqual([expect.stringContaining("old client id")]);
  expect(await owner.post(`${path}/activate`)).toMatchObject(refusal(409, "SUBJECTS_WOULD_CHANGE"));
  expect((await userOf(await signInAs(typed))).id).toBe(erin.id);
  await expectMirrored(erin.keycloakId, { identities: [{ subject: guidOf("erin") }] });
  expect((await test()).warnings).toEqual([]);
  expect((await owner.post(`${path}/activate`)).status).toBe(200);
  await untilJobsAreDone(id);
  expect((await userOf(await signInAs(typed))).id).toBe(erin.id);
});

it.each(["oidc", "saml"])(
  "keeps a role when Entra leaves the groups out, and falls back to the sign-in name as the email, with %s",
  async (kind) => {
    const { signInAs, domain, owner, base, alias, test } = await activeCompany(kind, {
      ...ENTRA[kind],
      mapping: { roles: { [guidOf("it")]: "ADMIN" } },
    });
    const typed = { subject: "erin", email: "", signInName: `erin@${domain}` };
    const erin = await userOf(await signInAs({ ...typed, groups: guidOf("it") }));
    expect(erin.email).toBe(typed.signInName);
    await expectMirrored(erin.keycloakId, { memberships: [{ role: "ADMIN" }] });
    const groups = Array.from({ length: 201 }, (_, index) => guidOf(`${index}`)).join();
    await signInAs({ ...typed, groups });
    await expect
      .poll(async () => (await owner.get(`${base}/sign-in-attempts?provider=${alias}&limit=1`)).body.data)
      .toMatchObject([{ details: { warning: "groupsLeftOut" } }]);
    await expectMirrored(erin.keycloakId, { memberships: [{ role: "ADMIN" }] });
    expect((await test({ groups })).warnings).toEqual([expect.stringContaining("left the groups out")]);
    expect(
      problemOf((await signInAs({ subject: "guest", email: "", signInName: "guest@elsewhere.test" })).visitor),
    ).toBe("domainNotVerified");
  },
);

it.each([
  ["ADFS, whose userinfo endpoint rejects its own token", "oidc", { discoveryUrl: at("adfs") }, "signInName"],
  ["Authelia, which accepts only one client authentication method", "oidc", { discoveryUrl: at("authelia") }, "email"],
  ["Shibboleth, which wants signed requests", "saml", { metadataUrl: at("shibboleth/metadata") }, "email"],
])("signs in through %s", async (_, kind, connection, field) => {
  const { signInAs, domain } = await activeCompany(kind, connection);
  expect((await userOf(await signInAs({ subject: "erin", email: "", [field]: `erin@${domain}` }))).email).toBe(
    `erin@${domain}`,
  );
});

it("requests the same NameID in a test as in a real sign-in", async () => {
  const { test, activate, alias } = await company("saml", ENTRA.saml);
  const [tested] = (await test({ subject: "erin" })).claims.NameID;
  await activate();
  const visitor = await newVisitor().open(startAuthorization({ kc_idp_hint: alias }).url);
  await visitor.open(visitor.url, { subject: "erin" });
  expect(atob(/name="SAMLResponse" value="(.*?)"/.exec(visitor.html)[1])).toContain(`>${tested}</saml:NameID>`);
});

it("starts a fresh sign-in from a tile, ignores what the tile sends, and ends in the chosen app", async () => {
  const { owner, path, domain } = await activeCompany("saml", { tileApp: "agency-web" });
  const { callbackUrl: callback, entityId, startUrl } = (await owner.get(path)).body.ourSide;
  const visitor = await submitAutoPostForm(
    await newVisitor().open(at("company/saml/tile"), { callback, entityId, email: `claimed@${domain}` }),
  );
  expect(visitor.url).toContain(at("company/saml/sso?SAMLRequest="));
  expect(await admin.get(`/users?email=claimed@${domain}`)).toEqual([]);

  const page = await newPage();
  await page.goto(`${startUrl}?iss=https://elsewhere.test&target_link_uri=https://elsewhere.test`);
  await Promise.all([page.waitForRequest("https://agency.example.com/"), type(page, { email: `erin@${domain}` })]);
  await untilPushed((await accountOf(`erin@${domain}`)).id);
  expect((await owner.patch(path, { tileApp: "client-mobile" })).status).toBe(400);
});
