// Runs those examples in the manual's guides that no other test runs. dev/checks/manual.test.ts checks the manual's
// links and the names that it mentions.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { withClient } from "../dev/parts/postgres.ts";
import { HOME } from "./harness/browser-app.ts";
import { codeBlocks, runScript } from "./harness/manual.ts";
import { contextIn, openAccount } from "./harness/pages.ts";
import { createPerson } from "./harness/sign-in.ts";
import { controlPart, stack, unique, untilReady } from "./harness/stack.ts";
import { ALONE } from "./harness/tags.ts";

it("runs the local stack's commands", ALONE, async () => {
  onTestFinished(() => controlPart("start", "broker").then(() => untilReady()));
  const [script] = codeBlocks("docs/guides/developers/run-the-local-stack.md", "sh");
  expect(await runScript(script, process.env, process.cwd())).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Checked [\d,]+ users.*^\d{6} +admin@.*"nextCursor"/ms),
  });
});

it("runs the commands that import", async () => {
  const cwd = join(stack.folder, unique("import"));
  mkdirSync(cwd);
  writeFileSync(join(cwd, "people.csv"), `id,email\n${unique()},${unique()}@example.test`);
  const [script] = codeBlocks("docs/guides/operators/import-users.md", "sh");
  expect(await runScript(script, stack.service.settings, cwd)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Would import 1,.*\nImported 1,/),
  });
});

it("gets a token with the web app's code", async () => {
  const page = await openAccount(await createPerson());
  const code = codeBlocks("docs/guides/developers/add-a-web-app.md", "js")[0]
    .replace("https://accounts.example.com", stack.service.url)
    .replaceAll("coach-web", "console");
  const token = await page.evaluate(`(() => { ${code}; return accessToken(); })()`);
  const me = await (
    await fetch(new URL("/api/v1/auth/me", HOME), { headers: { authorization: `Bearer ${token}` } })
  ).json();
  expect(me.user.id).toBe((await contextIn(page)).user.id);
});

it("runs the README's example SQL join", async () => {
  await withClient(stack.databaseUrl, async (client) => {
    await client.query(
      `CREATE TEMP TABLE orders AS SELECT keycloak_id AS customer_sub, 42 AS total FROM users WHERE email = '${stack.users.owner.email}'`,
    );
    expect((await client.query(codeBlocks("README.md", "sql")[0])).rows).toEqual([
      { email: stack.users.owner.email, spent: "42" },
    ]);
  });
});
