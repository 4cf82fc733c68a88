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

/** The extension and the theme. */
export function packagedJars(): string[] {
  const jars = ["extension", "theme"].map((name) => join(packageRoot, `dist/jars/cloaksync-${name}.jar`));
  if (!jars.every((jar) => existsSync(jar)))
    throw new Error("The jars have not been built. In a clone, run: npm run build");
  return jars;
}
