import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";

const GENERATED = join(packageRoot, "dist/sync-service/src/base/db/generated");
const RUNTIME = join(packageRoot, "dist/prisma-runtime");

/**
 * Copies into dist the few files of @prisma/client that the generated database client imports, and rewrites the
 * imports. Those files are under 3 MB, whereas the whole package is 72 MB, mostly for other databases.
 */
export function embedPrismaRuntime(): void {
  mkdirSync(RUNTIME, { recursive: true });
  copyFileSync(join(packageRoot, "node_modules/@prisma/client/LICENSE"), join(RUNTIME, "LICENSE"));
  for (const name of readdirSync(GENERATED, { recursive: true, encoding: "utf8" })) {
    if (!name.endsWith(".js")) continue;
    const file = join(GENERATED, name);
    const code = readFileSync(file, "utf8").replace(/"(@prisma\/client\/runtime\/[^"]+)"/g, (_, specifier) => {
      // Node resolves the import to the CommonJS build. Copy the .mjs build instead, because a .js file inside this
      // package would be loaded as an ES module.
      const source = fileURLToPath(import.meta.resolve(specifier)).replace(/\.js$/, ".mjs");
      const copy = join(RUNTIME, basename(source));
      copyFileSync(source, copy);
      return JSON.stringify(relative(dirname(file), copy));
    });
    writeFileSync(file, code);
  }
}
