import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "../build/run.ts";
import { step } from "../progress.ts";

/** Runs `npm pack` and returns the path of the tarball. */
export async function pack(packageFolder: string, destination: string): Promise<string> {
  await step("Packing", () => run("npm", ["pack", "--pack-destination", destination], { cwd: packageFolder }));
  return join(destination, `${readdirSync(destination).find((name) => name.endsWith(".tgz"))}`);
}

/** Installs a package into an empty project, and fails if node_modules then takes `maxMegabytes` or more. */
export async function install(source: string, cwd: string, maxMegabytes: number): Promise<void> {
  writeFileSync(join(cwd, "package.json"), "{}");
  await step("Installing", () => run("npm", ["install", "--no-audit", "--prefer-offline", source], { cwd }));
  const megabytes = Number.parseInt(await run("du", ["-sk", "node_modules"], { cwd }), 10) / 1024;
  const size = `It takes ${megabytes.toFixed(1)} MB installed`;
  if (!(megabytes < maxMegabytes)) throw new Error(`${size}, and must stay under ${maxMegabytes}`);
  console.log(`    ${size}`);
}
