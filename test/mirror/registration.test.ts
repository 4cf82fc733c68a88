import { expect, it } from "vitest";
import { listUsers } from "../support/api.ts";
import { newPage } from "../support/browser.ts";
import { startAuthorization } from "../support/sign-in.ts";
import { stack, unique } from "../support/stack.ts";

it("mirrors a person who registers on the hosted page", async () => {
  const email = `${unique()}@example.test`;
  const page = await newPage();
  await page.goto(startAuthorization().url);
  expect(await page.evaluate("window.kcContext.themeName")).toBe("cloaksync");
  await page.getByRole("link", { name: "Register" }).click();
  const fields = { username: email, email, firstName: "Grace", lastName: "Hopper", password: "a long password" };
  for (const [name, value] of Object.entries({ ...fields, "password-confirm": fields.password })) {
    await page.locator(`[name="${name}"]`).fill(value);
  }
  await page.getByRole("button", { name: "Register" }).click();
  await page.waitForURL(`${stack.app.redirectUri}*`);

  await expect.poll(() => listUsers({ email })).toMatchObject([{ firstName: "Grace", lastName: "Hopper" }]);
});
