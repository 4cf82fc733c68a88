import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { z } from "zod";

function findRoot(folder: string): string {
  return existsSync(join(folder, "package.json")) ? folder : findRoot(dirname(folder));
}

/** Where realm-config and the migrations are, whether this file runs from the sources or from dist. */
export const packageRoot: string = findRoot(dirname(fileURLToPath(import.meta.url)));

export const packageVersion: string = z
  .object({ version: z.string() })
  .parse(JSON.parse(readFileSync(join(packageRoot, "package.json"), "utf8"))).version;

export const JARS = {
  sync: "cloaksync-sync.jar",
  login: "cloaksync-login.jar",
  theme: "cloaksync-theme.jar",
} as const;

export const jarsFolder: string = join(packageRoot, "dist/jars");

/** The paths of all the jars. */
export function packagedJars(folder: string = jarsFolder): string[] {
  const jars = Object.values(JARS).map((name) => join(folder, name));
  if (!jars.every((jar) => existsSync(jar)))
    throw new Error("The jars have not been built. In a clone, run: npm run build");
  return jars;
}
