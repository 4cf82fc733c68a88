import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";
import { STACK_TOOLS } from "./build/stack-tools.ts";

/** Lists every file and npm package that these entry points can load, following static and dynamic imports. */
function loadedBy(...entries) {
  const [files, packages] = [new Set(entries), new Set()];
  for (const file of files) {
    const code = readFileSync(file, "utf8").replace(/^import type [^;]+?from .+$/gm, "");
    for (const { fileName } of ts.preProcessFile(code).importedFiles) {
      if (fileName.startsWith(".")) files.add(join(dirname(file), fileName));
      else if (!fileName.startsWith("node:")) packages.add(/^(@[^/]+\/)?[^/]+/.exec(fileName)[0]);
    }
  }
  return { files: [...files], packages: [...packages].sort() };
}

const dependenciesIn = (folder) => JSON.parse(readFileSync(`${folder}/package.json`, "utf8")).dependencies;
// @prisma/client counts as installed although it is not a dependency, because the build copies the files we use into
// dist.
const isInstalled = (name) => name in dependenciesIn(".") || name === "@prisma/client";

it("keeps the local stack's files and packages out of `cloaksync serve`", () => {
  const { files, packages } = loadedBy("sync-service/src/cli/serve.ts");
  expect(packages).toContain("amqplib");
  expect(files.filter((file) => !/^(sync-service\/src|catalogues)\//.test(file))).toEqual([]);
  expect(packages.filter((name) => !isInstalled(name) || name === "otpauth")).toEqual([]);
});

it("loads the local stack lazily, only when `cloaksync dev` runs", () => {
  for (const name of ["main", "program", "dev"])
    expect(readFileSync(`sync-service/src/cli/${name}.ts`, "utf8")).not.toMatch(/^import (?!type )[^;]*\/dev[/.]/m);
});

it("lets the CLI load only packages that an installed cloaksync has", () => {
  const { files, packages } = loadedBy("sync-service/src/cli/main.ts");
  expect(files).toContain("dev/packaged.ts");
  expect(packages.filter((name) => !isInstalled(name))).toEqual([]);
});

it("lists every package that the stand-ins load in STACK_TOOLS", () => {
  expect(STACK_TOOLS).toEqual(expect.arrayContaining(loadedBy("dev/stand-ins/main.ts").packages));
});

it("lets the client load only its own files and dependencies, which cloaksync also depends on", () => {
  const { files, packages } = loadedBy("client/src/index.ts", "client/src/express.ts");
  expect(files.filter((file) => !file.startsWith("client/src/"))).toEqual([]);
  expect(packages).toEqual(Object.keys(dependenciesIn("client")));
  expect(dependenciesIn(".")).toMatchObject(dependenciesIn("client"));
});
