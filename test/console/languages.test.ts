import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { newPage } from "../harness/browser.ts";
import { HOME } from "../harness/browser-app.ts";
import { restartService } from "../harness/config.ts";
import { inspect } from "../harness/inspect.ts";
import { admin } from "../harness/keycloak.ts";
import { mailTo } from "../harness/mail.ts";
import { asOperator } from "../harness/operator.ts";
import { press, see, type, visit } from "../harness/pages.ts";
import { registered } from "../harness/people.ts";
import { cloaksync } from "../harness/service.ts";
import { stack, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const GERMAN = {
  page: {
    signIn: "Anmelden",
    signInLead: "Schön, dass du da bist. Gib's ein: <E-Mail> </script>",
    email: "E-Mail",
    password: "Passwort",
    forgotPassword: "Passwort vergessen?",
    resetTitle: "Neues Passwort",
    resetCodeLead: "Falls {address} ein Konto hat, ist ein Code unterwegs.",
  },
  keycloakMail: {
    resetSubject: "Los geht's: '{'neues'}' Passwort",
    codeLifetime: "Er gilt <b>{minutes}</b> Minuten, dann war's das.",
  },
  mail: {
    "invitation.subject": "Einladung zu {tenant}",
    "invitation.link": "Der Link gilt {days, plural, one {einen Tag} other {# Tage}}.",
  },
  console: { "account.yourAccount": "Dein Konto", "common.save": "Speichern" },
  api: { "field.phone": "Bitte mit Ländervorwahl" },
  name: { owner: "Inhaberin" },
};

const ENGLISH = `
mail.invitation.subject: "{tenant} wants you"
mail.invitation.body: "{sender}'s team at {tenant} has a seat for you, as {role}."
page.signIn: Come in
api.field.phone: Add the country code
`;

const TENANT = "L'Atelier {0} <b>&";

async function apply(settings) {
  const applied = cloaksync(["realm", "apply", "--login"], { ...asOperator, ...settings });
  await restartService(settings);
  expect(await applied).toMatchObject({ code: 0 });
}

async function invitationFrom(owner, locale) {
  const email = `${unique("invited")}@example.test`;
  await owner.post(`/tenants/${owner.tenant.id}/invitations`, { email, role: "MEMBER", locale });
  return mailTo(email);
}

// These tests are grouped so that they share one restart of the service with the custom catalogues.
describe("with a folder of custom text catalogues", ALONE, () => {
  let owner: Awaited<ReturnType<typeof registered>>;

  beforeAll(async () => {
    const folder = join(stack.folder, unique("team"));
    mkdirSync(join(folder, "texts"), { recursive: true });
    const CONFIG_FILE = join(folder, "cloaksync.yaml");
    writeFileSync(CONFIG_FILE, `${readFileSync("realm-config/cloaksync.yaml")}\ncatalogues: texts\n`);
    writeFileSync(join(folder, "texts/de.json"), `\ufeff${JSON.stringify(GERMAN, null, 2).replaceAll("\n", "\r\n")}`);
    writeFileSync(join(folder, "texts/en.yaml"), ENGLISH);
    await apply({ CONFIG_FILE });
    owner = await registered("coach", { workspaceName: TENANT, displayName: "O'Neil" });
  });

  afterAll(async () => {
    await apply({});
    expect((await admin.get("")).supportedLocales.toSorted()).toEqual(["en", "es"]);
  });

  it("shows a third language on the hosted pages and in Keycloak's email, falling back to English", async () => {
    const page = await visit({}, { locale: "de-AT" });
    await inspect(page, "de-sign-in", "Anmelden");
    await see(page, GERMAN.page.signInLead);
    expect(await page.locator("html").getAttribute("lang")).toBe("de");
    expect(await page.getByRole("navigation").locator("> *").allInnerTexts()).toEqual([
      "Deutsch",
      "English",
      "Español",
    ]);
    await type(page, { "E-Mail": owner.email });
    await press(page, "Passwort vergessen?");
    await page.getByRole("heading", { name: "Neues Passwort" }).waitFor();
    await press(page, "Continue");
    await see(page, `Falls ${owner.email} ein Konto hat`);

    const mail = await mailTo(owner.email, /Passwort/);
    expect(mail.subject).toBe("Los geht's: {neues} Passwort");
    expect(mail.text).toMatch(/Enter this code to choose a new password.*Er gilt <b>15<\/b> Minuten, dann war's das/s);
    expect(mail.html).toContain("&lt;b&gt;15&lt;/b&gt;");
  });

  it("shows a third language in the console, including the service's validation errors", async () => {
    const page = await newPage({ locale: "de-AT" });
    await page.goto(HOME);
    await type(page, { "E-Mail": owner.email });
    await type(page, { Passwort: owner.password });
    await page.getByRole("heading", { name: "Dein Konto" }).waitFor();
    await see(page, "Inhaberin");
    await page.getByLabel("Phone", { exact: true }).first().fill("12");
    await page.getByRole("button", { name: "Speichern" }).first().click();
    await see(page, "Bitte mit Ländervorwahl");
    await inspect(page, "de-console", "Dein Konto");

    await press(page, "Deutsch");
    await page.getByRole("menuitem", { name: "Español" }).click();
    await page.getByRole("heading", { name: "Tu cuenta" }).waitFor();
  });

  it("falls back to the shipped text when an admin has saved a malformed one in the realm", async () => {
    await admin.post("/localization/es", { "cloaksync.page.signIn": "Entra {" });
    onTestFinished(() => admin.delete("/localization/es"));
    await (await visit({ locale: "es" })).getByRole("heading", { name: "Iniciar sesión" }).waitFor();
  });

  it("writes an invitation in the third language", async () => {
    const mail = await invitationFrom(owner, "de-CH");
    expect(mail.subject).toBe(`Einladung zu ${TENANT}`);
    expect(mail.text).toMatch(/has a seat for you.*Der Link gilt 7 Tage\./s);
    expect(mail.html).toContain('lang="de"');
  });

  it("overrides the invitation's English text without changing the Spanish one", async () => {
    const mail = await invitationFrom(owner, "en");
    expect(mail.subject).toBe(`${TENANT} wants you`);
    expect(mail.text).toContain(`O'Neil (${owner.email})'s team at ${TENANT} has a seat for you, as member.`);
    expect(mail.html).not.toContain("<b>");
    expect((await invitationFrom(owner, "es")).subject).toBe(`Tienes una invitación a ${TENANT}`);
  });

  it("overrides a page's English text without changing the Spanish one or the API's English errors", async () => {
    const page = await visit();
    await page.getByRole("heading", { name: "Come in" }).waitFor();
    await press(page, "Español");
    await page.getByRole("heading", { name: "Iniciar sesión" }).waitFor();
    expect((await owner.patch("/me/profile", { phone: "12" })).body).toMatchObject({
      code: "INVALID_INPUT",
      errors: { phone: ["Must be a phone number with its country code, like +34 612 345 678"] },
      errorMessages: { phone: [{ id: "api.field.phone" }] },
    });
  });
});
