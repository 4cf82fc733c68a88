import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";
import { STACK_TOOLS } from "./build/stack-tools.ts";

/** The files and packages that these files can load, by a dynamic import too. */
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
// The build copies what is needed of @prisma/client into dist.
const isInstalled = (name) => name in dependenciesIn(".") || name === "@prisma/client";

it("has serve load nothing that only the local stack needs", () => {
  const { files, packages } = loadedBy("sync-service/src/cli/serve.ts");
  expect(packages).toContain("amqplib");
  expect(files.filter((file) => !/^(sync-service\/src|catalogues)\//.test(file))).toEqual([]);
  expect(packages.filter((name) => !isInstalled(name) || name === "otpauth")).toEqual([]);
});

it("has the command load the local stack only once dev runs", () => {
  for (const name of ["main", "dev"])
    expect(readFileSync(`sync-service/src/cli/${name}.ts`, "utf8")).not.toMatch(/^import (?!type )[^;]*\/dev[/.]/m);
});

it("has no command load a package that an installation lacks", () => {
  const { files, packages } = loadedBy("sync-service/src/cli/main.ts");
  expect(files).toContain("dev/packaged.ts");
  expect(packages.filter((name) => !isInstalled(name))).toEqual([]);
});

it("gets every package that the stand-ins load with the stack's tools", () => {
  expect(STACK_TOOLS).toEqual(expect.arrayContaining(loadedBy("dev/stand-ins/main.ts").packages));
});

it("has the client load only its own files and dependencies, which cloaksync has too", () => {
  const { files, packages } = loadedBy("client/src/index.ts", "client/src/express.ts");
  expect(files.filter((file) => !file.startsWith("client/src/"))).toEqual([]);
  expect(packages).toEqual(Object.keys(dependenciesIn("client")));
  expect(dependenciesIn(".")).toMatchObject(dependenciesIn("client"));
});
