import { expect, it } from "vitest";
import { newPage } from "../harness/browser.ts";
import { HOME } from "../harness/browser-app.ts";
import { inspect } from "../harness/inspect.ts";
import { linkIn, mailTo } from "../harness/mail.ts";
import { confirm, enterPassword, press, row, see, signUp, tick, type } from "../harness/pages.ts";
import { createPerson } from "../harness/sign-in.ts";
import { unique } from "../harness/stack.ts";

const newEmail = () => `${unique()}@example.test`;

it("lets a founder create an agency, sign up a business, invite a colleague and hand over ownership", async () => {
  const [founder, colleague, name] = [newEmail(), await createPerson({ firstName: "Milton" }), unique("Initech ")];
  const page = await newPage();
  await page.goto(HOME);
  await press(page, "Create an account");
  await signUp(page, founder);
  await inspect(page, "finish-signing-up", "Finish signing up");
  expect(await page.getByRole("radio", { checked: true }).count()).toBe(0);
  await tick(page, "Agency");
  await tick(page, "I accept");
  await type(page, { "Name of your organization": name });

  await press(page, "Settings");
  await type(page, { "Time zone": "Europe/Madrid" });
  await see(page, "Saved.");
  const link = await page.getByText(/as=business$/).innerText();
  const [customer, email] = [await newPage(), newEmail()];
  await customer.goto(link);
  await press(customer, "Create an account");
  await signUp(customer, email);
  await tick(customer, "I accept");
  await Promise.all([
    customer.waitForRequest("https://agency.example.com/"),
    type(customer, { "Name of your organization": "Corner Shop" }),
  ]);
  await press(page, "Close sign-ups");
  await see(page, "People join by invitation only");
  await press(page, "Businesses");
  await see(row(page, "Corner Shop"), "Active");
  const otherBrowser = await newPage();
  await otherBrowser.goto(link);
  await see(otherBrowser, "takes no sign-ups");

  await press(page, "Members");
  await press(page, "Invite somebody");
  await type(page, { Email: colleague.email });
  await mailTo(colleague.email, /invited/);
  await press(row(page, colleague.email), "Send again");
  await otherBrowser.goto(linkIn(await mailTo(colleague.email, /invited/, 2)));
  await press(otherBrowser, "Sign in to accept");
  await enterPassword(otherBrowser, colleague);
  await tick(otherBrowser, "I accept");
  await Promise.all([
    otherBrowser.waitForRequest("https://agency.example.com/"),
    press(otherBrowser, "Accept the invitation"),
  ]);

  await press(page, "Settings");
  await press(page, "Hand over");
  await tick(page.getByRole("dialog"), "Milton");
  await press(page.getByRole("dialog"), "Hand over");
  await see(page, "It is handed over.");
  await mailTo(colleague.email, /You now own/);
  await press(page, "Members");
  await see(row(page, colleague.email), "Only owner");
  await see(row(page, founder), "Admin");

  const newOwnerTab = await otherBrowser.context().newPage();
  await newOwnerTab.goto(HOME);
  await press(newOwnerTab, "Settings");
  await confirm(newOwnerTab, newOwnerTab, "Archive");
  await see(row(newOwnerTab, name), "Not active");
});
