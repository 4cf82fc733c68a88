import { expect, it } from "vitest";
import { totpCode } from "../../dev/client/totp.ts";
import { admin } from "../harness/keycloak.ts";
import { openAccount, press, problemOf, row, see, type } from "../harness/pages.ts";
import { invite, organizationOf, refusal, registered, registration, signedIn } from "../harness/people.ts";
import { personWithTotp } from "../harness/sign-in.ts";
import { activeCompany, userWithPasswordAndSso } from "../harness/sso.ts";

/**
 * Adds a tenant admin who has signed in with a second factor. Returns a function with which that admin sets the
 * tenant's MFA policy.
 */
async function policySetter({ owner, base }) {
  const tenantAdmin = await signedIn(await personWithTotp());
  await tenantAdmin.post("/auth/member-registration", registration);
  await tenantAdmin.post("/invitations/accept", { token: await invite(owner, tenantAdmin.email, "ADMIN") });
  const organization = `/organizations/${await organizationOf(owner.tenant.id)}`;
  return async (providerCounts) => {
    expect((await tenantAdmin.patch(`${base}/second-factor-policy`, { required: true, providerCounts })).status).toBe(
      200,
    );
    await expect
      .poll(async () => (await admin.get(organization)).attributes["cloaksync.secondFactor"])
      .toEqual([providerCounts ? "unlessProvider" : "always"]);
  };
}

it("blocks a session without a second factor from that tenant only, and guides the user to set one up", async () => {
  const owner = await registered("agency", { workspaceName: "Initech" });
  const [base, pat] = [`/tenants/${owner.tenant.id}`, await registered("coach")];
  await pat.post("/invitations/accept", { token: await invite(owner, pat.email) });
  expect(await owner.patch(`${base}/second-factor-policy`, { required: true })).toMatchObject(
    refusal(409, "SECOND_FACTOR_MISSING"),
  );
  await (await policySetter({ owner, base }))(false);
  expect(await pat.get(base)).toMatchObject(refusal(403, "SECOND_FACTOR_REQUIRED"));
  expect((await pat.get(`/tenants/${pat.tenant.id}`)).status).toBe(200);

  const page = await openAccount(pat);
  await see(page, "Initech requires a second factor");
  await press(page, "Organizations");
  await see(row(page, "Initech"), "Needs a second factor");
  await press(row(page, "Initech"), "Continue");
  await type(page, { Code: totpCode(await page.locator(".secret").innerText()) });
  await see(row(page, "Initech"), "Open Agency");
});

it("lets the admin choose whether SSO counts as MFA, and lets an SSO session add a factor only to an account that SSO created", async () => {
  const company = await activeCompany();
  const [setPolicy, pat, typed] = [
    await policySetter(company),
    await userWithPasswordAndSso(company),
    { subject: "erin", email: `erin@${company.domain}` },
  ];
  await setPolicy(true);
  const erin = await company.signInAs(typed);
  await expect.poll(async () => (await erin.get(company.base)).status).toBe(200);

  await setPolicy(false);
  expect(await erin.get(company.base)).toMatchObject(refusal(403, "SECOND_FACTOR_REQUIRED"));
  expect(problemOf((await pat.atWork()).visitor)).toBe("setUpFactorFirst");
  const { visitor, finish } = await company.signInAs(typed);
  const [, totpSecret] = /"totpSecret": ?"(.*?)"/.exec(visitor.html);
  const [, shown] = /"totpSecretEncoded": ?"(.*?)"/.exec(visitor.html);
  await visitor.submit({ totpSecret, totp: totpCode(shown), userLabel: "Phone" });
  expect((await (await finish()).get(company.base)).status).toBe(200);
  const again = await company.signInAs(typed);
  await again.visitor.submit({ method: "otp", code: totpCode(shown, 1) });
  expect((await (await again.finish()).get(company.base)).status).toBe(200);
});
