import { expect, it } from "vitest";
import { apiAs } from "../harness/api.ts";
import { dump } from "../harness/dump.ts";
import { admin } from "../harness/keycloak.ts";
import { mailsTo, mailTo } from "../harness/mail.ts";
import { eventTypesOf, refusal, registered, runJob } from "../harness/people.ts";
import { newVisitor, startAuthorization } from "../harness/sign-in.ts";
import { activeCompany, CONNECTIONS, company, draft, publishRecord, untilJobsAreDone } from "../harness/sso.ts";
import { logOf, sql, stack, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

it("gives a domain to the first tenant that verifies it, even if another claimed it first", async () => {
  const [squatter, owner, domain] = [await registered("agency"), await registered("agency"), `${unique("corp")}.test`];
  const claim = (person, name = domain) => person.post(`/tenants/${person.tenant.id}/domains`, { domain: name });
  const claims = [
    [squatter, (await claim(squatter)).body],
    [owner, (await claim(owner)).body],
  ];
  const verify = ([person, { id }]) => person.post(`/tenants/${person.tenant.id}/domains/${id}/verify`);
  await publishRecord(claims[1][1].record);
  expect(await verify(claims[0])).toMatchObject(refusal(409, "RECORD_NOT_FOUND"));
  await publishRecord(claims[0][1].record);
  expect((await Promise.all(claims.map(verify))).map(({ status }) => status).sort()).toEqual([200, 409]);
  for (const name of ["staff.cloaksync.test", "gmail.com", "co.uk"])
    expect(await claim(owner, name)).toMatchObject(refusal(400, "DOMAIN_NOT_ALLOWED"));
});

it("says in plain words what is wrong with a SAML provider, and activates it only after a test passes", async () => {
  const { owner, path, test, alias } = await company("saml");
  const faults = {
    issuer: /issuer is urn:another/,
    audience: /audience/,
    clock: /clock/,
    signature: /signature/,
    unsigned: /signature/,
  };
  for (const [fault, pattern] of Object.entries(faults)) expect((await test({ fault })).problem).toMatch(pattern);
  expect((await test({ email: "" })).problem).toMatch(/No email/);
  expect((await test({ email: "a@elsewhere.test" })).problem).toMatch(/not one that you have verified/);
  expect(await owner.post(`${path}/activate`)).toMatchObject(refusal(409, "TEST_REQUIRED"));
  expect((await newVisitor().open(startAuthorization({ kc_idp_hint: alias }).url)).page).toBe("sign-in");
  expect((await apiAs().get(`/sso/${alias}/metadata`)).body).toContain(`/broker/${alias}/endpoint`);
});

it("creates no user in a test sign-in, accepts each ticket once, and never returns the client secret", async () => {
  const clientSecret = unique("marker");
  const { owner, path, test, domain } = await company("oidc", { clientSecret });
  expect((await test()).problem).toMatch(/refused the client secret/);
  const readable = JSON.stringify((await owner.get(path)).body) + (await dump(sql)) + logOf("service");
  expect(readable).not.toContain(clientSecret);
  expect(
    Object.keys((await owner.patch(path, { discoveryUrl: `${stack.standInsUrl}/other-company/oidc` })).body.errors),
  ).toEqual(["clientSecret"]);

  await owner.patch(path, { clientSecret: CONNECTIONS.oidc.clientSecret, mapping: { roles: { ops: "ADMIN" } } });
  expect(await test({ groups: "all,ops", firstName: "Tess" })).toMatchObject({
    status: "passed",
    claims: { groups: ["all", "ops"] },
    mapped: { firstName: "Tess", role: "ADMIN" },
  });
  expect(await admin.get(`/users?email=tester@${domain}`)).toEqual([]);
  expect((await owner.patch(path, { mapping: { roles: { ops: "OWNER" } } })).status).toBe(400);

  const { url } = (await owner.post(`${path}/tests`)).body;
  const open = async () => (await fetch(url, { redirect: "manual" })).status;
  expect([await open(), await open()]).toEqual([302, 410]);
});

it("refuses a provider at an address that is not public", async () => {
  const owner = await registered("agency");
  const create = (fields) =>
    owner.post(`/tenants/${owner.tenant.id}/identity-providers`, { name: "Inside", ...fields });
  const { body } = await create({
    kind: "oidc",
    ...CONNECTIONS.oidc,
    discoveryUrl: stack.mailUrl.replace("http:", "https:"),
  });
  expect(body.errors.discoveryUrl).toEqual(["127.0.0.1 is not a public address"]);

  const xml = await (await fetch(CONNECTIONS.saml.metadataUrl)).text();
  expect(
    (await create({ kind: "saml", metadataXml: xml.replace(`${stack.standInsUrl}/company/saml/sso`, stack.mailUrl) }))
      .body.errors.metadataXml[0],
  ).toMatch(/not an HTTPS/);
  const padded = Buffer.from(`\ufeff${xml}${" ".repeat(400_000)}`, "utf16le");
  expect((await create({ kind: "saml", metadataFile: padded.toString("base64") })).status).toBe(201);
});

it("stages an edit to a live provider until it passes a test, and rejects a change of issuer", async () => {
  const { owner, path, domain, signInAs, activate } = await activeCompany();
  const person = { email: `erin@${domain}`, groups: "ops" };
  const roleNow = async () => (await (await signInAs(person)).get("/auth/me")).body.activeTenant?.role;
  await owner.patch(path, { mapping: { roles: { ops: "ADMIN" } } });
  expect(await owner.post(`${path}/activate`)).toMatchObject(refusal(409, "TEST_REQUIRED"));
  expect(await roleNow()).toBe("MEMBER");
  await activate();
  await expect.poll(roleNow).toBe("ADMIN");
  person.groups = "sales";
  await expect.poll(roleNow).toBe("MEMBER");

  expect(
    await owner.patch(path, { ...CONNECTIONS.oidc, discoveryUrl: `${stack.standInsUrl}/other-company/oidc` }),
  ).toMatchObject(refusal(409, "ISSUER_CHANGED"));
  expect(await eventTypesOf(owner.tenant.id)).toEqual(
    expect.arrayContaining(["auth.idp.configured.v1", "auth.sso.session.started.v1"]),
  );
});

it("has exactly one default provider, even under concurrent changes, and never another tenant's", async () => {
  const [first, elsewhere] = [await activeCompany(), await company()];
  const { owner, base, domain } = first;
  const second = await draft(owner, "saml", {}, domain);
  await second.activate();
  const choose = (defaultProviderId) => owner.patch(`${base}/sso-policy`, { defaultProviderId });
  for (const unusable of ["", elsewhere.id]) expect((await choose(unusable)).body.code).toBe("PROVIDER_NOT_ACTIVE");
  await Promise.all([
    choose(second.id),
    choose("keycloak"),
    choose(first.id),
    owner.post(`${first.path}/disable`),
    choose(second.id),
  ]);
  const { data } = (await owner.get(`${base}/identity-providers`)).body;
  expect(data.filter(({ isDefault }) => isDefault)).toMatchObject([{ status: "active" }]);
  await expect(
    sql("UPDATE tenants SET default_provider_id = $1 WHERE id = $2", elsewhere.id, owner.tenant.id),
  ).rejects.toThrow(/foreign key/);
});

it(
  "marks a provider as failing and then active again, picks up a rotated certificate, and warns of its expiry once",
  ALONE,
  async () => {
    const { owner, id, path, domain, signInAs } = await activeCompany("saml");
    const check = async () => {
      await runJob("check-providers");
      await untilJobsAreDone(id);
      return (await owner.get(path)).body;
    };
    const setUrl = (url) =>
      sql(
        "UPDATE tenant_providers SET live = jsonb_set(live, '{connection,metadataUrl}', to_jsonb($2::text)) WHERE id = $1",
        id,
        url,
      );
    await setUrl(`${stack.standInsUrl}/gone`);
    expect(await check()).toMatchObject({ status: "failing", failure: expect.stringContaining("404") });

    await setUrl(CONNECTIONS.saml.metadataUrl);
    await fetch(`${stack.standInsUrl}/company/saml/rotate`, {
      method: "POST",
      body: new URLSearchParams({ days: "20" }),
    });
    expect((await signInAs({ email: `erin@${domain}` })).tokens).toBeUndefined();
    expect(await check()).toMatchObject({ status: "active", failure: null });
    expect((await signInAs({ email: `erin@${domain}` })).tokens).toBeDefined();
    await mailTo(owner.email, /expires soon/);
    await check();
    expect(await mailsTo(owner.email, /expires soon/)).toHaveLength(1);
  },
);

it("gives a setup link access only to its own tenant's single sign-on settings, until it expires", async () => {
  const [{ owner, base, test }, other] = [await company(), await registered("agency")];
  const linkClient = apiAs((await owner.post(`${base}/setup-links`)).body.url.split("#")[1]);
  expect((await test({}, linkClient)).status).toBe("passed");
  const responses = [
    linkClient.get(`${base}/members`),
    linkClient.post(`${base}/setup-links`),
    linkClient.get("/auth/me"),
    linkClient.get(`/tenants/${other.tenant.id}/domains`),
  ];
  expect((await Promise.all(responses)).map(({ status }) => status)).toEqual([403, 403, 403, 404]);
  await sql("UPDATE setup_links SET expires_at = now() WHERE tenant_id = $1", owner.tenant.id);
  expect((await linkClient.get(`${base}/domains`)).status).toBe(401);
});
