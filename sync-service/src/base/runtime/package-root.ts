import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { z } from "zod";

const require = createRequire(import.meta.url);

/**
 * The package's root folder, with realm-config and the migrations. It is the same whether the code runs from the
 * sources or from dist.
 */
export const packageRoot: string = dirname(require.resolve("cloaksync/package.json"));

export const packageVersion: string = z
  .object({ version: z.string() })
  .parse(require("cloaksync/package.json")).version;

export const JARS = {
  sync: "cloaksync-sync.jar",
  login: "cloaksync-login.jar",
  theme: "cloaksync-theme.jar",
} as const;

export const jarsFolder: string = join(packageRoot, "dist/jars");

/** Returns the paths of all our Keycloak jars, and throws if any has not been built. */
export function packagedJars(folder: string = jarsFolder): string[] {
  const jars = Object.values(JARS).map((name) => join(folder, name));
  if (!jars.every((jar) => existsSync(jar)))
    throw new Error("The jars have not been built. In a clone, run: npm run build");
  return jars;
}
