import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { totpCode } from "../../../dev/client/totp.ts";
import { apiAs } from "../../harness/api.ts";
import { withConfig } from "../../harness/config.ts";
import { inspect } from "../../harness/inspect.ts";
import { mailsTo, mailTo } from "../../harness/mail.ts";
import { arrive, codeFor, press, problemOf, see, type, visit } from "../../harness/pages.ts";
import { createStaff, registered } from "../../harness/people.ts";
import {
  createPerson,
  insertCredentials,
  newVisitor,
  personWithTotp,
  startAuthorization,
} from "../../harness/sign-in.ts";
import { activeCompany } from "../../harness/sso.ts";
import { stack, unique } from "../../harness/stack.ts";
import { ALONE } from "../../harness/tags.ts";

const askForCode = async (username) =>
  (await newVisitor().open(startAuthorization().url)).submit({ username, useCode: "true" });

it("offers to skip single sign-on only for an email that would go to a provider", async () => {
  const [{ owner }, page] = [await activeCompany(), await visit()];
  const skip = page.getByRole("button", { name: "Skip single sign-on" });
  await Promise.all([page.waitForResponse(/sso-domains/), page.getByLabel("Email").fill("ada@example.test")]);
  expect(await skip.count()).toBe(0);
  await page.getByLabel("Email").fill(owner.email);
  await skip.click();
  await type(page, { Password: owner.password });
  await arrive(page);
});

it("sends no sign-in code while signInByCode is off", async () => {
  const { email } = await createPerson();
  const visitor = await askForCode(email);
  expect([visitor.page, (await visitor.submit({ code: "123456" })).arrived, await mailsTo(email)]).toEqual([
    "password",
    false,
    [],
  ]);
});

it("applies the brand, the providers and signInByCode from cloaksync.yaml", ALONE, async () => {
  const logoPage = await visit();
  await logoPage.setContent(
    '<body style="margin:0;background:linear-gradient(135deg,#0b7a55,#8fd)"><div style="height:72px">',
  );
  const logo = await logoPage.screenshot({ clip: { x: 0, y: 0, width: 72, height: 72 } });
  writeFileSync(join(stack.folder, "logo.png"), logo);
  await withConfig(({ apps }) => ({
    brand: { name: "Trail <&> Head", color: "#0b7a55", logo: "logo.png" },
    signInByCode: true,
    apps: {
      ...apps,
      console: { ...apps.console, providers: ["apple"] },
      "demo-app": { ...apps["demo-app"], providers: { ios: ["apple"], mobile: ["google"] } },
    },
  }));
  async function expectBrand(page) {
    await see(page.getByRole("banner"), "Trail <&> Head");
    expect(await page.locator("header img").getAttribute("src")).toContain(logo.toString("base64"));
    await expect
      .poll(() => page.evaluate("getComputedStyle(document.body).getPropertyValue('--accent')"))
      .toBe("#0b7a55");
  }

  const [person, page] = [await personWithTotp(), await visit()];
  await expectBrand(page);
  expect(await page.getByRole("link", { name: /Continue with/ }).allInnerTexts()).toEqual([
    "Continue with Apple (stand-in)",
  ]);
  await type(page, { Email: person.email });
  await inspect(page, "password-or-code", "Enter your password");
  await press(page, "Email me a code instead");
  await type(page, { Code: await codeFor(person.email, /code to sign in/) });
  await see(page, "authenticator app");
  await type(page, { Code: totpCode(person.totpSecret) });
  await arrive(page);
  await expectBrand(page);

  for (const { html } of [await mailTo(person.email), await mailTo((await registered("coach")).email, /Welcome/)]) {
    expect(html).toMatch(/Trail &(lt|#60);&(amp|#38);&(gt|#62); Head.*#0b7a55/s);
    expect(Buffer.from(await (await fetch(/<img src="(.*?)"/.exec(html)[1])).arrayBuffer())).toEqual(logo);
  }

  const keysFor = async (platform) =>
    (await apiAs().get(`/auth/providers?app=demo-app&platform=${platform}`)).body.data.map(({ key }) => key);
  expect([await keysFor("ios"), await keysFor("android")]).toEqual([
    ["email", "apple"],
    ["email", "google"],
  ]);
  const phone = await visit({}, { userAgent: "Mozilla/5.0 (Linux; Android 15)" });
  await phone.goto(startAuthorization().url);
  await see(phone, "Continue with Google");
  expect(await phone.getByRole("link", { name: /Continue with/ }).count()).toBe(1);

  const { owner, base, domain } = await activeCompany();
  await owner.patch(`${base}/sso-policy`, { required: true });
  const ineligibleUsers = [
    await createStaff("support"),
    await createPerson({ email: `erin@${domain}` }),
    await insertCredentials(await createPerson(), "email-code"),
    await createPerson({ enabled: false }),
    await createPerson({ emailVerified: false }),
    { email: `${unique()}@example.test` },
  ];
  for (const { email } of ineligibleUsers) {
    const visitor = await askForCode(email);
    expect((await mailTo(email, /About your code/)).text).not.toMatch(/\d{6}/);
    expect([visitor.page, problemOf(await visitor.submit({ code: "" }))]).toEqual(["email-code", "codeWrong"]);
  }
});
