import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { packageRoot } from "../../sync-service/src/runtime/package-root.ts";
import { sleep } from "../../sync-service/src/runtime/waiting.ts";
import { operatorClient } from "../accounts.ts";
import { run } from "../build/run.ts";
import { fail, step } from "../progress.ts";
import { descriptionPath, readDescription } from "../stack/description.ts";

const BACKEND = `
  import { createClient } from "cloaksync/client";
  import "cloaksync/express";
  const [options, username] = JSON.parse(process.argv[2]);
  for await (const event of createClient(options).events({ types: "auth.user.created.v1" }, AbortSignal.timeout(30_000)))
    if ((await createClient(options).user(event.subject)).username === username) process.exit(0);
  process.exit(1);`;

async function tarballIn(folder: string): Promise<string> {
  await step("Packing", () => run("npm", ["pack", "--pack-destination", folder]));
  return `./${readdirSync(folder).find((name) => name.endsWith(".tgz"))}`;
}

async function tryJars(cwd: string): Promise<void> {
  const providers = join(cwd, "keycloak/providers");
  mkdirSync(providers, { recursive: true });
  await run("npx", ["cloaksync", "jars", "keycloak"], { cwd });
  const copied = readdirSync(providers).join(" and ");
  if (copied !== "cloaksync-extension.jar and cloaksync-theme.jar") throw new Error(`It copied ${copied || "nothing"}`);
}

async function tryStack(cwd: string): Promise<void> {
  const folder = join(cwd, ".dev");
  const { DATABASE_URL, AMQP_URL, ...env } = process.env;
  const stack = spawn("npx", ["cloaksync", "dev"], {
    cwd,
    env,
    stdio: ["ignore", "ignore", "inherit"],
    detached: true,
  });
  try {
    await step("npx cloaksync dev", async () => {
      while (!existsSync(descriptionPath(folder))) {
        if (stack.exitCode !== null) throw new Error("It ended before it was ready");
        await sleep(250);
      }
    });
    const description = readDescription(folder);
    const { service, keycloak, backend } = description;
    await step("A change reaches a backend", async () => {
      await operatorClient(description).users.create({ username: "packaged" });
      writeFileSync(join(cwd, "backend.mjs"), BACKEND);
      await run(
        process.execPath,
        ["backend.mjs", JSON.stringify([{ url: service.url, keycloakUrl: keycloak.url, ...backend }, "packaged"])],
        { cwd },
      );
      if (!(await fetch(`${service.url}/console/`)).ok) throw new Error("The console is missing");
    });
    await step("doctor", () => run("npx", ["cloaksync", "doctor"], { cwd, env: service.settings }));
  } finally {
    if (stack.pid && stack.exitCode === null) {
      // To the whole group, as Ctrl-C would.
      process.kill(-stack.pid, "SIGINT");
      await once(stack, "exit");
      while (existsSync(join(folder, "processes")) && readdirSync(join(folder, "processes")).length > 0)
        await sleep(250);
    }
  }
}

/** Installs the package in an empty folder, from a tarball or with --git from the last commit, and uses it there. */
async function checkPackage(): Promise<void> {
  const cwd = mkdtempSync(join(tmpdir(), "cloaksync-package-"));
  // As root, PostgreSQL runs as another user, who must be able to reach its programs.
  chmodSync(cwd, 0o755);
  try {
    const source = process.argv.includes("--git") ? `git+${pathToFileURL(packageRoot)}` : await tarballIn(cwd);
    writeFileSync(join(cwd, "package.json"), "{}");
    await step("Installing", () => run("npm", ["install", "--no-audit", "--prefer-offline", source], { cwd }));
    await step("jars", () => tryJars(cwd));
    await tryStack(cwd);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

await checkPackage().catch(fail);
