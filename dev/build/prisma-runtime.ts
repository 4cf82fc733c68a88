import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";

const GENERATED = join(packageRoot, "dist/sync-service/src/base/db/generated");
const RUNTIME = join(packageRoot, "dist/prisma-runtime");

/**
 * Copies what the compiled database client imports of @prisma/client into dist, and points it there. That is under 3 MB of
 * the package's 72, whose rest is for other databases.
 */
export function embedPrismaRuntime(): void {
  mkdirSync(RUNTIME, { recursive: true });
  copyFileSync(join(packageRoot, "node_modules/@prisma/client/LICENSE"), join(RUNTIME, "LICENSE"));
  for (const name of readdirSync(GENERATED, { recursive: true, encoding: "utf8" })) {
    if (!name.endsWith(".js")) continue;
    const file = join(GENERATED, name);
    const code = readFileSync(file, "utf8").replace(/"(@prisma\/client\/runtime\/[^"]+)"/g, (_, specifier) => {
      // Node is given the CommonJS build, which would be misread inside this package.
      const source = fileURLToPath(import.meta.resolve(specifier)).replace(/\.js$/, ".mjs");
      const copy = join(RUNTIME, basename(source));
      copyFileSync(source, copy);
      return JSON.stringify(relative(dirname(file), copy));
    });
    writeFileSync(file, code);
  }
}
