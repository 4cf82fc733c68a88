import { expect, it } from "vitest";
import { listUsers } from "../harness/api.ts";
import { newPage } from "../harness/browser.ts";
import { HOME } from "../harness/browser-app.ts";
import { inspect } from "../harness/inspect.ts";
import { mailTo } from "../harness/mail.ts";
import { arrive, confirm, openAccount, press, row, see, type, visit } from "../harness/pages.ts";
import { memberOf, registered } from "../harness/people.ts";
import { person, scimAt } from "../harness/scim.ts";
import { activeCompany, CONNECTIONS, company, publishRecord } from "../harness/sso.ts";
import { unique } from "../harness/stack.ts";

const FORMS = {
  oidc: {
    "Discovery URL": CONNECTIONS.oidc.discoveryUrl,
    "Client id": CONNECTIONS.oidc.clientId,
    "Client secret": CONNECTIONS.oidc.clientSecret,
  },
  saml: { "Metadata URL": CONNECTIONS.saml.metadataUrl },
};

it.each(["oidc", "saml"])("guides an owner through the whole %s setup, until an employee can sign in", async (kind) => {
  const [owner, domain] = [await registered("agency", { workspaceName: "Initech" }), `${unique("corp")}.test`];
  const page = await openAccount(owner);
  await press(page, "Single sign-on");
  await type(page, { Domain: `https://${domain.toUpperCase()}/` });
  await press(page, "Verify");
  await see(page, "not in the DNS yet");
  if (kind === "oidc") await inspect(page, "portal-sso", "Domains");
  const [name, value] = await row(page, domain).locator("code").allInnerTexts();
  await publishRecord({ name, value });
  await press(page, "Verify");
  await page.getByText("Verified", { exact: true }).waitFor();

  await page.getByLabel("Protocol").selectOption(kind);
  await see(page, "Next: Add your provider.");
  await page.getByLabel("Vendor").selectOption("entra");
  await type(page, { "Provider's name": "Company login" });
  await see(page, kind === "oidc" ? "Home page URL" : "Identifier (Entity ID)");
  await type(page, FORMS[kind]);
  await see(page, "The test in step 4 shows");
  await see(page, "Next: Run the test");
  await page.getByLabel("Admin groups").fill("it-team");
  await press(page, "Save mapping");
  await expect.poll(() => page.locator("[data-busy=true]").count()).toBe(0);
  expect(await page.getByRole("button", { name: "Activate" }).isDisabled()).toBe(true);
  await press(page, "Run a test");
  await type(page, { email: `tester@${domain}`, groups: "everyone,it-team" });
  await see(page, "The test passed");
  await inspect(page, `portal-${kind}`, /Test and activate/);
  await press(page, "Activate");
  await page.getByText("Active", { exact: true }).waitFor();

  const [email, employee] = [`erin@${domain}`, await visit()];
  await type(employee, { Email: email });
  await type(employee, { subject: unique("erin"), email, groups: "it-team" });
  await arrive(employee);
  await expect
    .poll(() => listUsers({ q: `@${domain}` }))
    .toMatchObject([
      {
        email,
        firstName: "Erin",
        identities: [{ subject: expect.stringMatching(/^erin/) }],
        memberships: [{ tenantId: owner.tenant.id, role: "ADMIN" }],
      },
    ]);
  await page.reload();
  await see(page.getByRole("region", { name: "Recent sign-ins" }), email);
});

it("hides a test's result once the settings have changed", async () => {
  const { owner, id, domain } = await company();
  const page = await openAccount({ ...owner, email: owner.username });
  await page.goto(`${HOME}tenants/${owner.tenant.id}/sso/${id}`);
  await press(page, "Run a test");
  await type(page, { email: `tester@${domain}` });
  await see(page, "The test passed");
  const tested = page.url();

  await page.getByLabel("Admin groups").fill("it-team");
  await press(page, "Save mapping");
  await see(page, "Next: Run the test");
  expect(await page.getByText("The test passed").count()).toBe(0);
  await page.goto(tested);
  await see(page, "The settings have changed since this test");
});

it("lets the user of a setup link connect a SCIM directory and rotate its token", async () => {
  const [{ owner, base, domain }, page] = [await activeCompany("saml", { vendor: "okta" }), await newPage()];
  await page.goto((await owner.post(`${base}/setup-links`, { email: `it@${domain}` })).body.url);
  await type(page, { "Directory's name": "People" });
  await see(page, "SCIM connector base URL");
  const shown = page.getByRole("region", { name: "Connect your provider" }).locator("code");
  const [baseUrl, token] = await shown.allInnerTexts();
  const scim = scimAt(baseUrl, token);
  const { id } = (await scim.post("/Users", person(`erin@${domain}`, { displayName: "<b>Erin</b>" }))).body;
  await scim.post("/Users", person("guest@elsewhere.test"));
  await scim.post("/Users", person("guest@elsewhere.test"));
  await scim.post("/Groups", { displayName: "IT", members: [{ value: id }] });
  await see(row(page, "<b>Erin</b>"), "Is a member");
  await see(row(page, "guest@elsewhere.test"), "Outside your domains");
  await see(page, "Another user has this userName.");
  await see(page, "Last heard from");
  await page.getByLabel("Admin groups").fill("IT");
  await press(page, "Save roles");
  await see(row(page, "<b>Erin</b>"), "Admin");
  await inspect(page, "portal-directory", "Connect your provider");

  await press(page, "Make a token");
  await expect.poll(() => shown.last().innerText()).toMatch(new RegExp(`^(?!${token})scim_`));
  const second = scimAt(baseUrl, await shown.last().innerText());
  const statuses = async () => [(await scim.get("/Users")).status, (await second.get("/Users")).status];
  expect(await statuses()).toEqual([200, 200]);
  await confirm(page, row(page, /^Made/).first(), "Revoke");
  await expect.poll(statuses).toEqual([401, 200]);
  await page.reload();
  await see(page, "A token is shown once");
});

it("manages members, branding and the audit trail", async () => {
  const owner = await registered("agency", { workspaceName: "Initech" });
  const member = await memberOf(owner, "MEMBER", { firstName: "<b>Milton</b>" });
  const page = await openAccount(owner);
  await press(page, "Members");
  await press(row(page, "<b>Milton</b>"), "Change role");
  await page.getByLabel("Role", { exact: true }).selectOption("ADMIN");
  await inspect(page, "portal-dialog", /Change the role/);
  await press(page.getByRole("dialog"), "Change role");
  await see(row(page, member.email), "Admin");

  await press(page, "Branding");
  await page.getByLabel("Colour").fill("#0b7a55");
  await page
    .getByLabel("Logo")
    .setInputFiles({ name: "logo.png", mimeType: "image/png", buffer: await page.screenshot() });
  await see(page, "Remove the logo");
  await press(page, "Save");
  await see(page, "Saved.");
  expect((await owner.get("/tenants/current")).body.settings.branding).toEqual({
    color: "#0b7a55",
    logo: expect.stringMatching(/^data:image\/webp/),
  });

  await press(page, "Audit trail");
  await see(page, "Member role changed");
});

it("opens the setup for a colleague by a link, until it is revoked", async () => {
  const [{ owner, base, domain }, email, page] = [await company(), `${unique()}@example.test`, await newPage()];
  const { id } = (await owner.post(`${base}/setup-links`, { email })).body;
  await page.goto(/http\S+/.exec((await mailTo(email)).text)[0]);
  await see(page, domain);
  await inspect(page, "portal-by-setup-link", "Domains");
  expect(page.url()).not.toContain("csl_");
  await owner.delete(`${base}/setup-links/${id}`);
  await page.reload();
  await see(page, "has been revoked");
});

it("says in plain words that the service is unreachable, and recovers", async () => {
  const page = await openAccount(await registered("agency"));
  const outages = [(route) => route.abort(), (route) => route.fulfill({ status: 502, body: "<h1>Bad Gateway</h1>" })];
  for (const [path, outage] of [
    ["auth/refresh", outages[0]],
    ["me/profile", outages[1]],
  ]) {
    await page.route(`**/api/v1/${path}`, outage);
    await page.reload();
    await see(page, "The service cannot be reached just now.");
    await page.unrouteAll();
    await press(page, "Try again");
    await page.getByLabel("Handle").waitFor();
  }
});
