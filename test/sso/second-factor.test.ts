import { expect, it } from "vitest";
import { totpCode } from "../../dev/client/totp.ts";
import { admin } from "../harness/keycloak.ts";
import { openAccount, press, problemOf, row, see, type } from "../harness/pages.ts";
import { invite, organizationOf, refusal, registered, registration, signedIn } from "../harness/people.ts";
import { personWithApp } from "../harness/sign-in.ts";
import { activeCompany, moonlighter } from "../harness/sso.ts";

/** Gives the way to set the rule, as an admin who has shown a second factor. */
async function ruler({ owner, base }) {
  const chief = await signedIn(await personWithApp());
  await chief.post("/auth/member-registration", registration);
  await chief.post("/invitations/accept", { token: await invite(owner, chief.email, "ADMIN") });
  const organization = `/organizations/${await organizationOf(owner.tenant.id)}`;
  return async (providerCounts) => {
    expect((await chief.patch(`${base}/second-factor-policy`, { required: true, providerCounts })).status).toBe(200);
    await expect
      .poll(async () => (await admin.get(organization)).attributes["cloaksync.secondFactor"])
      .toEqual([providerCounts ? "unlessProvider" : "always"]);
  };
}

it("closes one tenant to a session without a second factor, and leads the person to set one up", async () => {
  const owner = await registered("agency", { workspaceName: "Initech" });
  const [base, pat] = [`/tenants/${owner.tenant.id}`, await registered("coach")];
  await pat.post("/invitations/accept", { token: await invite(owner, pat.email) });
  expect(await owner.patch(`${base}/second-factor-policy`, { required: true })).toMatchObject(
    refusal(409, "SECOND_FACTOR_MISSING"),
  );
  await (await ruler({ owner, base }))(false);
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

it("lets the admin say whether their provider counts, and its session add a factor only to an account that it made", async () => {
  const made = await activeCompany();
  const [setRule, pat, typed] = [
    await ruler(made),
    await moonlighter(made),
    { subject: "erin", email: `erin@${made.domain}` },
  ];
  await setRule(true);
  const erin = await made.signInAs(typed);
  await expect.poll(async () => (await erin.get(made.base)).status).toBe(200);

  await setRule(false);
  expect(await erin.get(made.base)).toMatchObject(refusal(403, "SECOND_FACTOR_REQUIRED"));
  expect(problemOf((await pat.atWork()).visitor)).toBe("setUpFactorFirst");
  const { visitor, finish } = await made.signInAs(typed);
  const [, totpSecret] = /"totpSecret": ?"(.*?)"/.exec(visitor.html);
  const [, shown] = /"totpSecretEncoded": ?"(.*?)"/.exec(visitor.html);
  await visitor.submit({ totpSecret, totp: totpCode(shown), userLabel: "Phone" });
  expect((await (await finish()).get(made.base)).status).toBe(200);
  const again = await made.signInAs(typed);
  await again.visitor.submit({ method: "otp", code: totpCode(shown, 1) });
  expect((await (await again.finish()).get(made.base)).status).toBe(200);
});
