import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { buildArtifacts } from "../build/artifacts.ts";
import { removePostgresData } from "../parts/postgres.ts";
import { UserFacingError } from "../progress.ts";
import type { StackDescription } from "./description.ts";
import type { StackOptions } from "./plan.ts";
import { Stack } from "./stack.ts";

const PARENT = join(packageRoot, ".dev/temporary");

async function discard(stack: Stack, folder: string): Promise<void> {
  await stack.stop({ kill: true });
  removePostgresData(folder);
  rmSync(folder, { recursive: true, force: true });
}

async function discardAbandoned(): Promise<void> {
  for (const folder of readdirSync(PARENT).map((name) => join(PARENT, name))) {
    try {
      await discard(new Stack({ folder, ports: "any" }), folder);
    } catch (inUse) {
      if (!(inUse instanceof UserFacingError)) throw inUse;
    }
  }
}

/** Runs `work` against a new stack on random ports, and deletes the stack afterwards, even after Ctrl-C. */
export async function withTemporaryStack<T>(
  options: Omit<StackOptions, "folder" | "ports">,
  work: (stack: StackDescription) => Promise<T>,
): Promise<T> {
  const artifacts = await buildArtifacts();
  mkdirSync(PARENT, { recursive: true });
  await discardAbandoned();
  const folder = join(PARENT, `${process.pid}`);
  const stack = new Stack({ ...options, folder, ports: "any" });
  for (const signal of ["SIGINT", "SIGTERM"])
    process.on(signal, () => discard(stack, folder).finally(() => process.exit(130)));
  try {
    return await work(await stack.start(artifacts));
  } finally {
    await discard(stack, folder);
  }
}
