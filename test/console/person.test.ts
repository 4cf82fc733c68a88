import { expect, it } from "vitest";
import { newPage } from "../harness/browser.ts";
import { HOME } from "../harness/browser-app.ts";
import { inspect } from "../harness/inspect.ts";
import { linkIn, mailTo } from "../harness/mail.ts";
import { confirm, openAccount, press, row, see, signUp, tick, type } from "../harness/pages.ts";
import { invite, registered } from "../harness/people.ts";
import { createPerson } from "../harness/sign-in.ts";
import { unique } from "../harness/stack.ts";

const newEmail = () => `${unique()}@example.test`;

it("takes a new user from an invitation email into the tenant's app", async () => {
  const [owner, email, page] = [await registered("agency", { workspaceName: "Initech" }), newEmail(), await newPage()];
  await invite(owner, email, "ADMIN");
  const link = linkIn(await mailTo(email));

  await page.goto(link);
  await inspect(page, "invitation", "Join Initech");
  for (const text of [owner.email, email, "Admin"]) await see(page, text);
  await press(page, "Create an account to accept");
  expect(await page.getByLabel("Email").inputValue()).toBe(email);
  await signUp(page, email, {});
  await press(page, "Accept the invitation");
  await see(page, "Please accept the terms");
  expect(await page.getByRole("link", { name: "Read the terms" }).getAttribute("href")).toBe(
    "https://example.com/terms",
  );
  await inspect(page, "invitation-terms", "Join Initech");
  await tick(page, "I accept");
  // Accepting redirects to the agency app in cloaksync.yaml. The test browser cannot reach that external host, so wait
  // only for the request to it.
  await Promise.all([page.waitForRequest("https://agency.example.com/"), press(page, "Accept the invitation")]);

  const secondTab = await page.context().newPage();
  await secondTab.goto(link);
  await inspect(secondTab, "invitation-dead", "This invitation no longer works");
  await press(secondTab, "Go to your account");
  await see(row(secondTab, "Initech"), "Open Agency");
  await press(secondTab, "Profile");
  await secondTab.getByLabel("Handle").waitFor();
  expect(await secondTab.getByText("Finish signing up").count()).toBe(0);
});

it("lets an invitee who is signed in to another account decline, or switch accounts and accept", async () => {
  const [owner, invitee, stranger] = [
    await registered("agency", { workspaceName: "Initech" }),
    await registered("coach"),
    newEmail(),
  ];
  for (const email of [invitee.email, stranger]) await invite(owner, email, "CLIENT");
  const page = await openAccount(await createPerson());
  await page.goto(linkIn(await mailTo(stranger)));
  await confirm(page, page, "Decline");
  await see(page, "You have declined");

  await page.goto(linkIn(await mailTo(invitee.email, /invited/)));
  await press(page, `Continue as ${invitee.email}`);
  await press(page, "Continue");
  await type(page, { Password: invitee.password });
  await press(page, "Accept the invitation");
  await see(row(page, "Initech"), "Use the app Client");
});

it("lets a user edit their profile, join an agency, create a tenant and switch tenants by keyboard", async () => {
  const agency = await registered("agency", { workspaceName: "Initech" });
  const person = await registered("coach", { workspaceName: "Gym" });
  const page = await openAccount(person);
  await type(page, { "About you": "Runs.", "Time zone": "Asia/Tokyo", Phone: "12" });
  await see(page, "Must be a phone number");
  await type(page, { Phone: "+34 612 345 678" });
  await see(page, "Saved.");
  await confirm(page, page, "Add", { "Email or phone": "desk@example.test", Label: "Desk" });
  await row(page, "desk@example.test").waitFor();
  expect((await person.get("/me/profile")).body).toMatchObject({
    bio: "Runs.",
    timezone: "Asia/Tokyo",
    phone: "+34612345678",
    locale: "en",
  });

  await press(page, "Security");
  await see(row(page, "Sign in with your email").or(row(page, "Password")), "Your only way to sign in");
  expect(await page.getByRole("button", { name: "Remove" }).count()).toBe(0);
  await press(page, "Organizations");
  await see(row(page, "Gym"), "You are its only owner");
  expect(await page.getByRole("button", { name: "Leave" }).count()).toBe(0);

  await confirm(page, page, "Join", { "Its sign-up link": `${HOME}join/${agency.tenant.slug}` });
  await inspect(page, "join", "Join Initech");
  await tick(page, "Client");
  await press(page, "Join");
  await see(row(page, "Initech"), "Current");
  await press(page, "Create");
  await tick(page.getByRole("dialog"), "Agency");
  await page.getByLabel("Name").fill("Second Wind");
  await page.getByRole("dialog").getByRole("button", { name: "Create" }).dblclick();
  await page.getByRole("heading", { name: "Invitations" }).waitFor();
  expect((await person.get("/me/tenants")).body.data).toHaveLength(3);

  await page.getByRole("button", { name: /Second Wind/ }).focus();
  for (const key of ["Enter", "g", "Enter"]) await page.keyboard.press(key);
  await page.getByRole("button", { name: /Gym/ }).waitFor();
  await see(row(page, person.email), "Only owner");
  expect(await row(page, person.email).getByRole("button").count()).toBe(0);
});
