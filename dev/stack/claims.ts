import { mkdirSync, readlinkSync, rmSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { nameOf, stillAlive } from "./process-table.ts";

/** Takes a lock file unless a living process has it, and returns what releases it. */
export function claim(path: string): (() => void) | undefined {
  mkdirSync(dirname(path), { recursive: true });
  const release = () => rmSync(path, { force: true });
  try {
    // A link is made together with its content, so nobody can read an empty claim.
    symlinkSync(JSON.stringify(nameOf(process.pid)), path);
    return release;
  } catch (error) {
    if (!(error instanceof Error && "code" in error && error.code === "EEXIST")) throw error;
    if (stillAlive([JSON.parse(readlinkSync(path))]).length > 0) return undefined;
    release();
    return claim(path);
  }
}

export async function waitForClaim(path: string): Promise<() => void> {
  for (let told = false; ; told = true) {
    const release = claim(path);
    if (release) return release;
    if (!told) console.log("  … Waiting for another build to finish");
    await sleep(500);
  }
}
