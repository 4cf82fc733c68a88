import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { operatorClient } from "../accounts.ts";
import { run } from "../build/run.ts";
import { fail, step } from "../progress.ts";
import { descriptionPath, readDescription } from "../stack/description.ts";
import { tryClient } from "./client.ts";
import { install, pack } from "./install.ts";

const BACKEND = `
  import { createClient } from "cloaksync/client";
  import "cloaksync/express";
  const [options, username] = JSON.parse(process.argv[2]);
  for await (const event of createClient(options).events({ types: "auth.user.created.v1" }, AbortSignal.timeout(30_000)))
    if ((await createClient(options).user(event.subject)).username === username) process.exit(0);
  process.exit(1);`;

const MAX_MEGABYTES = 100;

async function tryJars(cwd: string): Promise<void> {
  const providers = join(cwd, "keycloak/providers");
  mkdirSync(providers, { recursive: true });
  await run("npx", ["cloaksync", "jars", "keycloak"], { cwd });
  const [copied, shipped] = [providers, join(cwd, "node_modules/cloaksync/dist/jars")].map((folder) =>
    readdirSync(folder).sort().join(", "),
  );
  if (!copied || copied !== shipped) throw new Error(`It copied ${copied || "nothing"}, of ${shipped || "no jars"}`);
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
      // Signal the whole process group, as Ctrl-C would.
      process.kill(-stack.pid, "SIGINT");
      await once(stack, "exit");
      while (existsSync(join(folder, "processes")) && readdirSync(join(folder, "processes")).length > 0)
        await sleep(250);
    }
  }
}

async function inEmptyFolder(work: (cwd: string) => Promise<void>): Promise<void> {
  const cwd = mkdtempSync(join(tmpdir(), "cloaksync-package-"));
  // When this runs as root, PostgreSQL runs as another user, who needs access to the binaries installed in this folder.
  chmodSync(cwd, 0o755);
  try {
    await work(cwd);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

async function checkClientPackage(cwd: string): Promise<void> {
  await install(await pack(join(packageRoot, "client"), cwd), cwd, 2);
  await step("The client", () => tryClient(cwd, { client: "@cloaksync/client", express: "@cloaksync/client/express" }));
}

/**
 * Installs the package from a tarball (or, with --git, from the last commit), and tries its client, jars and local
 * stack.
 */
async function checkPackage(cwd: string): Promise<void> {
  const source = process.argv.includes("--git") ? `git+${pathToFileURL(packageRoot)}` : await pack(packageRoot, cwd);
  await install(source, cwd, MAX_MEGABYTES);
  await step("Its client", () => tryClient(cwd, { client: "cloaksync/client", express: "cloaksync/express" }));
  await step("jars", () => tryJars(cwd));
  await tryStack(cwd);
}

for (const check of [checkClientPackage, checkPackage]) await inEmptyFolder(check).catch(fail);
