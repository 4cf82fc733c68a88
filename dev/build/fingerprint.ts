import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { step } from "../progress.ts";

const NOT_SOURCE = /\.test\.tsx?$|\.gen\.tsx?$|\/node_modules\/|\/generated\//;

/** Hashes the contents of these files and folders, leaving out tests, generated code and node_modules. */
export function fingerprint(paths: string[]): string {
  const hash = createHash("sha256");
  for (const path of paths.map((each) => resolve(packageRoot, each))) {
    const names = statSync(path).isDirectory() ? readdirSync(path, { recursive: true, encoding: "utf8" }).sort() : [""];
    for (const name of names) {
      const file = join(path, name);
      if (!NOT_SOURCE.test(`/${name}`) && statSync(file).isFile()) hash.update(name).update(readFileSync(file));
    }
  }
  return hash.digest("hex").slice(0, 16);
}

interface Target {
  title: string;
  sources: string[];
  output: string;
  build(): Promise<unknown>;
}

/**
 * Runs `build` unless the output exists and the sources are unchanged since the last build. Returns the output's path.
 */
export async function buildIfChanged({ title, sources, output, build }: Target): Promise<string> {
  const path = join(packageRoot, output);
  const stamp = join(packageRoot, ".dev/build/stamps", output.replaceAll("/", "_"));
  const current = fingerprint(sources);
  if (!existsSync(path) || !existsSync(stamp) || readFileSync(stamp, "utf8") !== current) {
    mkdirSync(dirname(stamp), { recursive: true });
    writeFileSync(stamp, "");
    await step(title, build);
    writeFileSync(stamp, current);
  }
  return path;
}
