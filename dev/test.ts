import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../sync-service/src/base/runtime/package-root.ts";
import { maven } from "./build/tools.ts";
import { withClient } from "./parts/postgres.ts";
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

/** Turns off fsync for speed. That is safe because the tests kill processes but never the machine. */
function skipFsync(databaseUrl: string): Promise<unknown> {
  return withClient(databaseUrl, async (client) => {
    await client.query("ALTER SYSTEM SET fsync = off");
    await client.query("SELECT pg_reload_conf()");
  });
}

async function testUnits(): Promise<number> {
  await step("Java tests", () => maven("--file", "keycloak-extension", "test"));
  return vitest(["--project", "unit"]);
}

/**
 * Runs the end-to-end tests in two stages: first in parallel, and then one at a time for those tagged `alone` (see
 * test/harness/tags.ts). The unit tests run too. Returns each stage's exit code.
 */
async function testAll(env: NodeJS.ProcessEnv): Promise<Record<string, number>> {
  // `--no-cache` keeps the order of the files the same in every run. With its cache, Vitest would order them by how
  // long they took in the previous stage.
  const stage = (name: string, tags: string, workers: number) =>
    vitest(["--project", "end-to-end", "--no-cache", "--tags-filter", tags], {
      ...env,
      TEST_STAGE: name,
      TEST_WORKERS: `${workers}`,
    });
  const shared = await stage("shared", "!alone", 2);
  // The `alone` stage leaves a core idle, so the unit tests run at the same time.
  const [alone, unit] = await Promise.all([stage("alone", "alone", 1), testUnits()]);
  return { shared, alone, unit };
}

async function testAgainst({ folder, databaseUrl }: StackDescription, filters: string[]): Promise<number> {
  await skipFsync(databaseUrl);
  const env = { CLOAKSYNC_STACK: folder };
  const codes = filters.length > 0 ? { chosen: await vitest(filters, env) } : await testAll(env);
  const code = Math.max(...Object.values(codes));
  if (code !== 0) {
    console.error("Some tests failed. The exit code of each stage:", codes);
    const savedLogs = join(packageRoot, ".dev/failed-test-logs");
    rmSync(savedLogs, { recursive: true, force: true });
    cpSync(join(folder, "logs"), savedLogs, { recursive: true });
    console.error(`The stack's logs are in ${savedLogs}`);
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
