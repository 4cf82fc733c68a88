import { exec } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { newPage } from "../harness/browser.ts";
import { inspect } from "../harness/inspect.ts";
import { asOperator } from "../harness/operator.ts";
import { press, see, type } from "../harness/pages.ts";
import { stack, unique } from "../harness/stack.ts";

const codeBlockOf = (page, language, containing) =>
  [...readFileSync(page, "utf8").matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, "gs"))].find(([block]) =>
    block.includes(containing),
  )[1];

it("runs the backend guide's shell examples, then uses their token in the API reference", async () => {
  const [, guide] = /\[Backends\]\((.*?)\)/.exec(readFileSync("README.md", "utf8"));
  const steps = `${codeBlockOf(guide, "sh", "TOKEN=")}${codeBlockOf(guide, "sh", "Idempotency-Key")}`.replaceAll(
    "billing",
    unique("billing"),
  );
  const env = {
    ...process.env,
    ...stack.service.settings,
    ...asOperator,
    CLOAKSYNC_URL: stack.service.url,
    COMMAND: stack.service.command,
  };
  const { stdout } = await promisify(exec)(
    `set -e; cd ${stack.folder}; cloaksync() { node "$COMMAND" "$@"; }\n${steps}\necho; echo "$TOKEN"`,
    { env },
  );
  expect(stdout).toContain(`"email":"${stack.users.owner.email}"`);
  expect(stdout).toMatch(/"name":"Globex".*"plan":"free"/);

  const [page, origins] = [await newPage(), new Set()];
  page.on("request", (request) => origins.add(new URL(request.url()).origin));
  await page.goto(`${stack.service.url}/docs`);
  await press(page, "Authorize");
  await page.getByRole("textbox").fill(stdout.trim().split("\n").at(-1));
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

it("runs the README's example SQL join", async () => {
  await withClient(stack.databaseUrl, async (client) => {
    await client.query(
      `CREATE TEMP TABLE orders AS SELECT id AS user_id, 42 AS total FROM users WHERE email = '${stack.users.owner.email}'`,
    );
    expect((await client.query(codeBlockOf("README.md", "sql", "orders"))).rows).toEqual([
      { email: stack.users.owner.email, tenant: "Acme", spent: "42" },
    ]);
  });
});
