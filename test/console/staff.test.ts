import { expect, it } from "vitest";
import { newPage } from "../harness/browser.ts";
import { HOME } from "../harness/browser-app.ts";
import { inspect } from "../harness/inspect.ts";
import { admin } from "../harness/keycloak.ts";
import { confirm, enterPassword, openAccount, press, row, see, type } from "../harness/pages.ts";
import { createStaff, newcomer } from "../harness/people.ts";
import { afterPassword } from "../harness/sign-in.ts";
import { eventually, stack, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

it("lets staff appoint and unlock a tenant's owner, change their roles and search the audit trail", async () => {
  const [{ alias }, person, staffAdmin] = [
    await admin.createOrganization(),
    await newcomer({ firstName: "Olive" }),
    await createStaff("admin"),
  ];
  await eventually(async () => {
    await afterPassword({ ...person, password: "wrong" });
    expect(await admin.get(`/attack-detection/brute-force/users/${person.keycloakId}`)).toMatchObject({
      disabled: true,
    });
  });
  const page = await newPage();
  await page.goto(HOME);
  await enterPassword(page, staffAdmin);

  await press(page, "Tenants");
  await type(page, { "Name or slug": alias });
  await row(page, alias).getByRole("link").click();
  await see(page, "has no owner");
  await press(page, "Appoint an owner");
  await type(page, { "New owner": staffAdmin.email, Reason: "Ticket 12" });
  await see(page, "Nobody may act on their own account");
  await type(page, { "New owner": person.email });
  await see(row(page, person.email), "Only owner");
  await press(page, "Change the plan");
  await page.getByLabel("Plan", { exact: true }).selectOption("Enterprise");
  await type(page, { Reason: "Contract signed" });
  await page.getByRole("definition").getByText("Enterprise").waitFor();

  await press(page, "Olive Doe");
  await see(page, "Locked after failed sign-ins, until");
  await see(page.getByRole("region", { name: "Account" }), "Email and password");
  await confirm(page, page, "Unlock", { Reason: "Called us" });
  await page.getByText("Locked after failed").waitFor({ state: "detached" });
  await confirm(page, page, "Give a role", { Role: "coach", Reason: "Pilot" });
  const roles = page.getByRole("region", { name: "Roles" });
  await see(row(roles, "coach"), "Given directly");
  expect(await row(roles, "Part of default-roles").getByRole("button").count()).toBe(0);
  await confirm(page, row(roles, "coach"), "Revoke", { Reason: "Pilot is over" });

  await press(page, "Audit search");
  await page.getByLabel("Kind of action").selectOption("Roles");
  await type(page, { "Done by": staffAdmin.email });
  await expect
    .poll(() => page.getByRole("rowheader").allInnerTexts())
    .toEqual([expect.stringMatching(/Role revoked.*over/s), expect.stringMatching(/Role granted.*Pilot/s)]);
  await press(row(page, "Role granted"), person.email);
  await page.goBack();
  expect(await page.getByLabel("Done by").inputValue()).toBe(staffAdmin.email);
});

it("lets an admin add a webhook, see a delivery fail, retry it and rotate the secret", ALONE, async () => {
  const [page, url] = [await openAccount(await createStaff("admin")), `${stack.standInsUrl}/${unique()}`];
  await press(page, "Webhooks");
  await confirm(page, page, "Add", { "Endpoint URL": url, "Event types": "auth.group.*" });
  const secret = await page.getByText(/^whsec_/).innerText();
  await admin.createGroup();
  await press(page, url);
  await eventually(() => page.reload().then(() => row(page, "404").waitFor({ timeout: 1_000 })));
  await press(row(page, "auth.group.created.v1"), "Retry");
  await page.getByRole("gridcell", { name: "2", exact: true }).waitFor();
  await confirm(page, page, "Rotate the secret");
  expect(await page.getByText(/^whsec_/).innerText()).not.toBe(secret);
  await inspect(page, "desk-webhook", "Deliveries");
  await confirm(page, page, "Remove");
  await page.getByRole("heading", { name: "Webhooks" }).waitFor();
});
