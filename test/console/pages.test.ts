import { expect, it } from "vitest";
import { listUsers } from "../harness/api.ts";
import { HOME } from "../harness/browser-app.ts";
import { inspect } from "../harness/inspect.ts";
import { admin } from "../harness/keycloak.ts";
import { openAccount, press } from "../harness/pages.ts";
import { createStaff, invite, memberOf, registered } from "../harness/people.ts";
import { activeCompany } from "../harness/sso.ts";
import { unique } from "../harness/stack.ts";

// The other tests in this folder cover some pages in English, so by default this file checks only Spanish. Set
// SCREENSHOTS to check both languages.
const LANGUAGES = process.env.SCREENSHOTS ? ["en", "es"] : ["es"];

/** Opens each sidebar link that matches `linkPattern`, then each of `extraPages`, and expects no error on any page. */
async function checkPages(person, language, linkPattern, extraPages = {}) {
  const page = await openAccount(person);
  const errors = [];
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("pageerror", (error) => errors.push(error.message));
  await page.evaluate((chosen) => localStorage.setItem("language", chosen), language);
  const links = await page.locator("nav a").evaluateAll((all) => all.map(({ href }) => href));
  const pages = links
    .filter((link) => linkPattern.test(link))
    .map((link) => [link.slice(HOME.length).replace(/\/[\da-f-]{36}|\//g, "-"), link]);
  expect(pages.length).toBeGreaterThan(5);
  for (const [name, link] of [...pages, ...Object.entries(extraPages)]) {
    await page.goto(new URL(link, HOME).href);
    await inspect(page, `${language}-${name}`, /./);
    expect(await page.getByRole("alert").allInnerTexts(), name).toEqual([]);
  }
  expect([await page.locator("html").getAttribute("lang"), errors]).toEqual([language, []]);
  return page;
}

it.each(LANGUAGES)("renders the account and tenant pages without errors, in %s", async (language) => {
  const { owner, id } = await activeCompany();
  await owner.patch(`/tenants/${owner.tenant.id}`, { name: "Initech" });
  await memberOf(owner, "ADMIN", { firstName: "Milton", lastName: "Waddams" });
  await registered("client", { tenantId: owner.tenant.id, displayName: "Joanna Smith" });
  await registered("business", { tenantId: owner.tenant.id, workspaceName: "Corner Shop" });
  await invite(owner, `${unique()}@example.test`);
  await owner.post(`/tenants/${owner.tenant.id}/api-keys`, { name: "Billing", scopes: ["users:read"] });
  const direct = { ...owner, email: owner.username };
  const page = await checkPages(direct, language, /^(?!.*support)/, {
    provider: `tenants/${owner.tenant.id}/sso/${id}`,
  });

  await page.setViewportSize({ width: 320, height: 700 });
  await press(page, language === "es" ? "Menú" : "Menu");
  await inspect(page, `${language}-menu`, /./);
});

it.each(LANGUAGES)("renders the support desk's pages without errors, in %s", async (language) => {
  const { id, tenant } = await registered("agency", { workspaceName: "Initech" });
  await checkPages(await createStaff("admin"), language, /support/, {
    user: `support/users/${id}`,
    tenant: `support/tenants/${tenant.id}`,
  });
});

it.each(LANGUAGES)(
  "warns of a stale mirror and of paused deletions at the top of the status page, in %s",
  async (language) => {
    const page = await openAccount(await createStaff("admin"));
    await page.evaluate((chosen) => localStorage.setItem("language", chosen), language);
    // Really causing a stale mirror or paused deletions would disturb other tests, so fake the status response. The
    // mirror's tests and the start-check tests cover the real states.
    const warnings = {
      staleCopyMessage: { id: "api.status.jarWorksAgain" },
      deletionsPausedMessage: { id: "api.status.tenantsGone", values: { gone: 2, living: 11 } },
    };
    await page.route("**/api/v1/operations", async (route) =>
      route.fulfill({ json: { ...(await (await route.fetch()).json()), ...warnings } }),
    );
    await page.goto(`${HOME}support/status`);
    await inspect(page, `${language}-status-in-trouble`, /./);
    expect(await page.getByRole("alert").allInnerTexts()).toEqual([
      expect.stringMatching(/503.*jar (works again|vuelve)/),
      expect.stringContaining(language === "es" ? "2 de 11 organizaciones" : "2 of 11 tenants"),
    ]);
  },
);

it("pages a long table forwards and back", async () => {
  const prefix = unique("paged");
  await Promise.all(Array.from({ length: 27 }, (_, n) => admin.createUser({ firstName: `${prefix}-${n}` })));
  await expect.poll(() => listUsers({ q: prefix })).toHaveLength(27);
  const page = await openAccount(await createStaff("manager"));
  await page.goto(`${HOME}support/users?q=${prefix}&status=ACTIVE`);
  for (const [button, rows] of [
    ["Next", 2],
    ["Previous", 25],
  ]) {
    await press(page, button);
    await expect.poll(() => page.getByRole("rowheader").count()).toBe(rows);
  }
});
