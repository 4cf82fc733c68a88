import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../sync-service/src/runtime/package-root.ts";
import { maven } from "./build/tools.ts";
import { fail, step } from "./progress.ts";
import type { StackDescription } from "./stack/description.ts";
import { withTemporaryStack } from "./stack/temporary.ts";
import { TEST_STACK } from "./test-stack.ts";

async function vitest(args: string[], env: NodeJS.ProcessEnv = {}): Promise<number> {
  const command = join(packageRoot, "node_modules/.bin/vitest");
  const [code] = await once(
    spawn(command, ["run", ...args], { stdio: "inherit", env: { ...process.env, ...env } }),
    "exit",
  );
  return code ?? 1;
}

async function testAgainst({ folder }: StackDescription, filters: string[]): Promise<number> {
  if (filters.length === 0) await step("Java tests", () => maven("--file", "keycloak-extension", "test"));
  const code = await vitest(filters, { CLOAKSYNC_STACK: folder });
  if (code !== 0) {
    const kept = join(packageRoot, ".dev/failed-test-logs");
    rmSync(kept, { recursive: true, force: true });
    cpSync(join(folder, "logs"), kept, { recursive: true });
    console.error(`The stack's logs are in ${kept}`);
  }
  return code;
}

async function test([first, ...rest]: string[]): Promise<number> {
  if (first === "--unit") return vitest(["--project", "unit", ...rest]);
  const filters = first === undefined ? [] : [first, ...rest];
  const onStack = (urls = {}) =>
    withTemporaryStack({ ...TEST_STACK, broker: process.env.CLOAKSYNC_BROKER, ...urls }, (stack) =>
      testAgainst(stack, filters),
    );
  if (process.env.CLOAKSYNC_TEST_STACK !== "containers") return onStack();
  return (await import("./containers.ts")).withContainers(onStack);
}

process.exit(await test(process.argv.slice(2)).catch(fail));
