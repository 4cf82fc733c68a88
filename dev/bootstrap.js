// Installs the npm dependencies if needed, and then runs the TypeScript file named in the first argument. This file is
// plain JavaScript because it must run before anything is installed.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const root = new URL("..", import.meta.url);

/** @param {string} path @returns {Record<string, { version?: string, optional?: boolean }>} */
function packagesIn(path) {
  const file = new URL(path, root);
  return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")).packages : {};
}

const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`Install Node 20.19 or later. This is ${process.version}.`);
  process.exit(1);
}

const installed = packagesIn("node_modules/.package-lock.json");
const isBehind = Object.entries(packagesIn("package-lock.json")).some(
  ([path, wanted]) => path !== "" && !wanted.optional && installed[path]?.version !== wanted.version,
);
if (isBehind) {
  console.log("Installing the dependencies");
  const npm = spawnSync("npm", ["ci", "--include=dev", "--ignore-scripts=false", "--loglevel=error"], {
    cwd: fileURLToPath(root),
    stdio: "inherit",
  });
  if (npm.status !== 0) process.exit(npm.status ?? 1);
}

(await import("tsx/esm/api")).register();
// Generate the Prisma client before loading the script, because most scripts import it.
await (await import("./build/product.ts")).generatePrismaClient();
const [script = ""] = process.argv.splice(2, 1);
await import(new URL(script, root).href);
