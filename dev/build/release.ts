import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { step, UserFacingError } from "../progress.ts";
import { waitForLock } from "../stack/process-lock.ts";
import { run } from "./run.ts";
import { requireJdkAndMaven } from "./tools.ts";

export interface Release {
  /**
   * The release's `cloaksync` command. It uses that release's own dependencies, and `cloaksync jars` gives that
   * release's jars.
   */
  command: string;
  configFile: string;
}

/**
 * Checks out an earlier release from git and builds it with that release's own build script. The result is cached,
 * since a commit never changes.
 */
export async function buildRelease(commit: string): Promise<Release> {
  const folder = join(packageRoot, ".dev/build", `release-${commit}`);
  const finishedMarker = join(folder, ".finished");
  const unlock = await waitForLock(`${folder}-builder`);
  try {
    if (!existsSync(finishedMarker)) {
      await requireJdkAndMaven();
      await unpackRelease(commit, folder);
      await step(`Building the release ${commit}`, () =>
        // These two paths are inside the release's checkout, so they must not follow renames in this repository.
        run(process.execPath, ["dev/bootstrap.js", "dev/build.ts"], { cwd: folder }),
      );
      writeFileSync(finishedMarker, "");
    }
  } finally {
    unlock();
  }
  return {
    // These paths are inside the release's checkout too.
    command: join(folder, "dist/sync-service/src/cli/main.js"),
    configFile: join(folder, "realm-config/cloaksync.yaml"),
  };
}

async function unpackRelease(commit: string, folder: string): Promise<void> {
  await run("git", ["cat-file", "-e", `${commit}^{commit}`]).catch(() => {
    throw new UserFacingError(
      `The release, commit ${commit}, is not in this clone. If it is shallow, run: git fetch --unshallow`,
    );
  });
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const archive = join(folder, "source.tar");
  await run("git", ["archive", `--output=${archive}`, commit]);
  await run("tar", ["-xf", archive, "-C", folder, "--no-same-owner"]);
  rmSync(archive);
}
