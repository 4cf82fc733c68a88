import { copyFileSync, mkdirSync } from "node:fs";
import { basename, join } from "node:path";
import { packageRoot } from "../sync-service/src/runtime/package-root.ts";
import { buildExtension, buildService, buildTheme } from "./build/product.ts";
import { requireJdkAndMaven } from "./build/tools.ts";
import { declareClient } from "./build/types.ts";
import { fail } from "./progress.ts";

/** Fills dist with everything that is shipped. */
async function build(): Promise<void> {
  await buildService();
  if (process.argv.includes("--without-jars")) return;
  await Promise.all([requireJdkAndMaven(), declareClient()]);
  const folder = join(packageRoot, "dist/jars");
  mkdirSync(folder, { recursive: true });
  for (const jar of [await buildExtension(), await buildTheme()]) copyFileSync(jar, join(folder, basename(jar)));
}

await build().catch(fail);
