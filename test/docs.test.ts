import { exec } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { serviceSettings } from "../sync-service/src/base/runtime/settings.ts";
import { providerSettings } from "../sync-service/src/setup/realm/providers-plan.ts";
import { HOME } from "./harness/browser-app.ts";
import { contextIn, openAccount } from "./harness/pages.ts";
import { cloaksync } from "./harness/service.ts";
import { createPerson } from "./harness/sign-in.ts";
import { controlPart, stack, unique, untilReady } from "./harness/stack.ts";
import { ALONE } from "./harness/tags.ts";

const pages = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const all = pages.map((page) => readFileSync(page, "utf8")).join("\n");
const found = (pattern, text = all) => [...new Set([...text.matchAll(pattern)].map((match) => match[1]))];

const shellBlockOf = (page) => found(/```sh\n(.*?)```/gs, readFileSync(page, "utf8"))[0];
const shell = async (script, options = {}) => (await promisify(exec)(`set -e\n${script}`, options)).stdout;

it("runs the local stack's commands", ALONE, async () => {
  onTestFinished(() => controlPart("start", "broker").then(() => untilReady()));
  const printed = await shell(shellBlockOf("docs/local-stack.md"));
  expect(printed).toMatch(/^Checked [\d,]+ users.*^\d{6} +admin@.*"nextCursor"/ms);
});

it("runs the commands that import", async () => {
  const cwd = join(stack.folder, unique("import"));
  mkdirSync(cwd);
  writeFileSync(join(cwd, "people.csv"), `id,email\n${unique()},${unique()}@example.test`);
  const env = { ...process.env, ...stack.service.settings, COMMAND: stack.service.command };
  const printed = await shell(`cloaksync() { node "$COMMAND" "$@"; }\n${shellBlockOf("docs/moving-in.md")}`, {
    cwd,
    env,
  });
  expect(printed).toMatch(/^Would import 1,.*\nImported 1,/);
});

it("names only commands, flags and scripts that exist", async () => {
  const commands = found(/(?:^|`|npx )cloaksync ([a-z][^`#\n]*)/gm);
  expect(commands.length).toBeGreaterThan(10);
  const nameOf = (command) => /^(realm|parked|feed|keys|backends|secrets) [\w-]+|^\w+/.exec(command)[0];
  for (const name of new Set(commands.map(nameOf))) {
    const { stdout } = await cloaksync([...name.split(" "), "--help"]);
    expect(stdout).toContain(`Usage: cloaksync ${name}`);
    for (const flag of found(/(--[\w-]+)/g, commands.filter((command) => nameOf(command) === name).join(" ")))
      expect(stdout).toContain(flag);
  }
  expect(Object.keys(JSON.parse(readFileSync("package.json", "utf8")).scripts)).toEqual(
    expect.arrayContaining(found(/npm run ([\w:]+)/g)),
  );
});

it("links only to files that exist, and describes every setting", () => {
  const links = pages.flatMap((page) =>
    found(/\]\((?!http|#)([^)#]+)/g, readFileSync(page, "utf8")).map((link) => join(dirname(page), link)),
  );
  expect(links.filter((link) => !existsSync(link))).toEqual([]);
  const settings = Object.keys({ ...serviceSettings.shape, ...providerSettings.shape });
  expect(settings.filter((name) => !all.includes(`\`${name}\``))).toEqual([]);
});

it("gets a token with the web app's code", async () => {
  const page = await openAccount(await createPerson());
  const code = found(/```js\n(.*?)```/gs, readFileSync("docs/apps.md", "utf8"))[0]
    .replace("https://accounts.example.com", stack.service.url)
    .replaceAll("coach-web", "console");
  const token = await page.evaluate(`(() => { ${code}; return accessToken(); })()`);
  const me = await (
    await fetch(new URL("/api/v1/auth/me", HOME), { headers: { authorization: `Bearer ${token}` } })
  ).json();
  expect(me.user.id).toBe((await contextIn(page)).user.id);
});
