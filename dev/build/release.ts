import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { Advice, step } from "../progress.ts";
import { waitForClaim } from "../stack/claims.ts";
import { run } from "./run.ts";
import { requireJdkAndMaven } from "./tools.ts";

export interface Release {
  /** It runs on the dependencies of its own lock file, and `jars` gives its own jars. */
  command: string;
  configFile: string;
}

/** Builds a release from the git history, with its own build script. It never changes, so this happens once. */
export async function buildRelease(commit: string): Promise<Release> {
  const folder = join(packageRoot, ".dev/build", `release-${commit}`);
  const finished = join(folder, ".finished");
  const letGo = await waitForClaim(`${folder}-builder`);
  try {
    if (!existsSync(finished)) {
      await requireJdkAndMaven();
      await unpackRelease(commit, folder);
      await step(`Building the release ${commit}`, () =>
        run(process.execPath, ["dev/bootstrap.js", "dev/build.ts"], { cwd: folder }),
      );
      writeFileSync(finished, "");
    }
  } finally {
    letGo();
  }
  return {
    command: join(folder, "dist/sync-service/src/cli/main.js"),
    configFile: join(folder, "realm-config/cloaksync.yaml"),
  };
}

async function unpackRelease(commit: string, folder: string): Promise<void> {
  await run("git", ["cat-file", "-e", `${commit}^{commit}`]).catch(() => {
    throw new Advice(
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
