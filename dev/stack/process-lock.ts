import { mkdirSync, readlinkSync, rmSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { identityOf, stillAlive } from "./process-table.ts";

/**
 * Takes a lock file and returns a function that releases it, or undefined if a running process holds the lock. A lock
 * left by a process that has exited is taken over.
 */
export function tryLock(path: string): (() => void) | undefined {
  mkdirSync(dirname(path), { recursive: true });
  const release = () => rmSync(path, { force: true });
  try {
    // The lock is a symlink whose target identifies the owner. A symlink is created atomically with its target, so no
    // process can see a lock without an owner.
    symlinkSync(JSON.stringify(identityOf(process.pid)), path);
    return release;
  } catch (error) {
    if (!(error instanceof Error && "code" in error && error.code === "EEXIST")) throw error;
    if (stillAlive([JSON.parse(readlinkSync(path))]).length > 0) return undefined;
    release();
    return tryLock(path);
  }
}

export async function waitForLock(path: string): Promise<() => void> {
  for (let announced = false; ; announced = true) {
    const release = tryLock(path);
    if (release) return release;
    if (!announced) console.log("  … Waiting for another build to finish");
    await sleep(500);
  }
}
