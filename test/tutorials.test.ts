import { expect, it, onTestFinished } from "vitest";
import { welcome } from "../dev/foreground.ts";
import { newPage } from "./harness/browser.ts";
import { HOME } from "./harness/browser-app.ts";
import { inspect } from "./harness/inspect.ts";
import { admin } from "./harness/keycloak.ts";
import { linkIn, mailTo } from "./harness/mail.ts";
import { expectOutput, openTutorial } from "./harness/manual.ts";
import { arrive, enterPassword, openAccount, press, row, see, signUp, tick, type } from "./harness/pages.ts";
import { stack, unique } from "./harness/stack.ts";
import { ALONE } from "./harness/tags.ts";

/** The tutorials' `npm run` commands run in the clone, and find the tests' stack by this variable. */
const inClone = { cwd: process.cwd(), env: { CLOAKSYNC_STACK: stack.folder } };

async function acceptTerms(page) {
  await press(page, "Accept");
  await page.getByText("Please accept our current terms").waitFor({ state: "detached" });
}

/** Checks the page. If SCREENSHOTS names a folder, also saves the picture of that name for docs/images there. */
async function picture(page, name, heading) {
  await inspect(page, `tutorial-${name}`, heading);
  if (!process.env.SCREENSHOTS) return;
  await page.setViewportSize({ width: 1100, height: 870 });
  await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
}

it("follows the tutorial on the whole login", ALONE, async () => {
  const { read, run, expectFinished } = openTutorial("docs/tutorials/try-the-whole-login.md", {
    ...inClone,
    adapt: (text) =>
      text.replaceAll("http://127.0.0.1:3000", stack.service.url).replace("http://127.0.0.1:1080", stack.mailUrl),
  });
  const email = "grace@acme.test";
  onTestFinished(async () => {
    for (const { id } of await admin.get(`/users?email=${email}`)) await admin.delete(`/users/${id}`);
  });

  // The tests' stack is already running, and was started by the same code as `npm start` uses.
  expect(read(1)).toBe("npm start\n");
  expectOutput(welcome(stack, false), read(1));

  const olga = await newPage();
  await olga.goto(HOME);
  await picture(olga, "sign-in", "Sign in");
  await enterPassword(olga, stack.users.owner);
  await acceptTerms(olga);
  await press(olga, "Invitations");
  await type(olga, { Email: email });

  const grace = await newPage();
  await grace.goto(linkIn(await mailTo(email, /invited/)));
  await press(grace, "Create an account to accept");
  await signUp(grace, email, {});
  await tick(grace, "I accept");
  await press(grace, "Accept the invitation");
  await arrive(grace);
  await olga.reload();
  await press(olga, "Members");
  await see(row(olga, email), "Grace Hopper");
  await picture(olga, "portal", "Members");

  await run(5);

  await run(6);
  const sam = await openAccount(stack.users.support);
  await acceptTerms(sam);
  await sam.reload();
  await press(sam, "Users");
  await sam.getByRole("searchbox").fill(email);
  await row(sam, email).getByRole("link").click();
  await picture(sam, "desk", "Grace Hopper");
  expectFinished();
});

it("follows the tutorial on the API, and then uses its token in the API reference", async () => {
  const billing = unique("billing");
  const { run, expectFinished } = openTutorial("docs/tutorials/call-the-api.md", {
    ...inClone,
    adapt: (text) =>
      text
        .replaceAll("billing", billing)
        .replaceAll("./.dev", stack.folder)
        .replace(/^TOKEN=.*/s, '$&echo "$TOKEN"\n'),
  });
  await run(1);
  await run(2);
  const token = (await run(3)).trim();
  await run(4);
  await run(5);
  expectFinished();

  const [page, origins] = [await newPage(), new Set()];
  page.on("request", (request) => origins.add(new URL(request.url()).origin));
  await page.goto(`${stack.service.url}/docs`);
  await press(page, "Authorize");
  await page.getByRole("textbox").fill(token);
  await page.getByText("Authorize", { exact: true }).last().click();
  await page.getByText("Close", { exact: true }).click();
  await type(page, { "Search the routes": "list users filter" });
  await page.getByText("Get a webhook").waitFor({ state: "detached" });
  await inspect(page, "reference", "API reference");
  await page.getByText("List the users that match").click();
  await page.getByPlaceholder("email", { exact: true }).fill(stack.users.member.email);
  await press(page, "Execute");
  await see(page, '"Max"');
  expect([...origins].filter((origin) => origin !== "null")).toEqual([stack.service.url]);
});
