// Checks the manual against the repository without running anything. The tests in test/ run the examples that need a
// stack, and `npm run check:references` checks the generated pages.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { configSchema } from "../../sync-service/src/accounts/config-schema.ts";
import { EVENT_TYPES } from "../../sync-service/src/mirror/events/types.ts";
import { describeApi } from "../openapi.ts";
import { listCommands } from "../references/commands.ts";
import { metrics } from "../references/metrics.ts";
import { readPage } from "./markdown.ts";

const files = execFileSync("git", ["ls-files", "--cached", "--others", "--exclude-standard"], { encoding: "utf8" })
  .split("\n")
  .filter(existsSync);
const read = (path) => readFileSync(path, "utf8");
const pages = files
  .filter((path) => path.endsWith(".md"))
  .map((path) => ({ path, text: read(path), ...readPage(path) }));
const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

/** Expects `find` to return at least `atLeast` things over all pages, and each of them to be valid. */
function expectAll(find, isValid, atLeast) {
  const found = pages.flatMap((page) => find(page).map((thing) => ({ page, thing })));
  expect(found.length).toBeGreaterThanOrEqual(atLeast);
  const invalid = found.filter(({ page, thing }) => !isValid(thing, page));
  expect(invalid.map(({ page, thing }) => `${page.path}: ${thing}`)).toEqual([]);
}

const inProse = (pattern) => (page) => matches(page.prose, pattern);
const anywhere = (pattern) => (page) => matches(page.text, pattern);
const blocksIn =
  (...languages) =>
  ({ blocks }) =>
    blocks.filter(({ language }) => languages.includes(language)).map(({ code }) => code);

const linksOf = inProse(/\]\((?!https?:)([^)]+)\)/g);
const targetOf = (link, { path }) => (link.startsWith("#") ? path : join(dirname(path), link.split("#")[0]));

/** The anchor that GitHub gives a heading. */
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\d_ -]/gu, "")
    .replaceAll(" ", "-");

it("links only to files and headings that exist", () => {
  const leadsSomewhere = (link, page) => {
    const [target, anchor] = [targetOf(link, page), link.split("#")[1]];
    return existsSync(target) && (!anchor || readPage(target).headings.map(anchorOf).includes(anchor));
  };
  expectAll(linksOf, leadsSomewhere, 300);
});

it("lists every page in the manual's index", () => {
  const index = pages.find(({ path }) => path === "docs/README.md");
  const listed = [index.path, ...linksOf(index).map((link) => targetOf(link, index))];
  expect(pages.map(({ path }) => path).filter((path) => path.startsWith("docs/") && !listed.includes(path))).toEqual(
    [],
  );
});

it("names only source files and pages that exist", () => {
  const exists = (name) => files.some((path) => `/${path}`.endsWith(`/${name}`));
  expectAll(inProse(/`([\w./-]+\.(?:tsx?|java|prisma|md))`/g), exists, 20);
});

it("names only commands, flags and npm scripts that exist", async () => {
  const commands = await listCommands();
  function exists(line) {
    const words = line.split(/\s+/);
    const named = [...commands].filter(([name]) => `${line} `.startsWith(`${name} `) || name.startsWith(`${line} `));
    const flags = ["--help", ...named.flatMap(([, { options }]) => options.map(({ long }) => long))];
    return named.length > 0 && words.filter((word) => /^--\w/.test(word)).every((flag) => flags.includes(flag));
  }
  const commandLines = (page) => [
    ...matches(page.prose, /`(?:npx )?(cloaksync [a-z][^`]*)`/g).map((line) => line.replace(/\s+/g, " ")),
    ...matches(blocksIn("sh", "console")(page).join(""), /^(?:\$ |npx )?(cloaksync [a-z][^#>|\n]*)/gm),
  ];
  expectAll(commandLines, exists, 100);
  const { scripts } = JSON.parse(read("package.json"));
  expectAll(anywhere(/npm run (?:-s )?([\w:]+)/g), (script) => script in scripts, 10);
});

it("names only routes that exist", () => {
  const routes = Object.entries(describeApi().paths).flatMap(([path, operations]) =>
    Object.keys(operations).map((method) => `${method.toUpperCase()} ${path}`),
  );
  function exists(route) {
    // A page may leave out the prefix, and may name a path's parameters as it likes.
    const [method, path] = route.replace(/\{\w+\}/g, "[^/]+").split(" ");
    return routes.some((each) => new RegExp(`^${method} (/api/v1)?${path}$`).test(each));
  }
  expectAll(inProse(/`((?:GET|POST|PUT|PATCH|DELETE) \/[a-z][^`? ]*)/g), exists, 50);
});

it("names only events and metrics that exist", () => {
  expectAll(anywhere(/\b(auth\.[\w.]+\.v\d)/g), (type) => type in EVENT_TYPES, 40);
  const known = metrics();
  const metricNames = inProse(/`(cloaksync_(?!v1|jobs|reader)\w*[a-z])`/g);
  expectAll(metricNames, (name) => known.includes(`\`${name}\``), 20);
});

it("names only settings, error codes and other constants that the code has", () => {
  const isSource = (path) => !/\.md$|\.test\.ts$|^(released|docs|dev\/references)\//.test(path);
  const source = files.filter(isSource).map(read).join("\n");
  // The extension builds the name of a variable such as CLOAKSYNC_KEY_STORE from its option, "key-store".
  const optionOf = (name) =>
    `"${name
      .replace(/^(CLOAKSYNC|KK_TO_RMQ)_/, "")
      .toLowerCase()
      .replaceAll("_", "-")}"`;
  const ofKeycloak = ["HTTPS_PROXY"];
  const exists = (name) => source.includes(name) || source.includes(optionOf(name)) || ofKeycloak.includes(name);
  expectAll(inProse(/`([A-Z]+(?:_[A-Z\d]+)+)`/g), exists, 200);
});

it("documents every setting of the extension", () => {
  const java = read("keycloak-extension/sync/src/main/java/io/cloaksync/base/settings/Settings.java");
  const options = matches(java, /(?<!legacy|Options)\.apply\("([a-z-]+)"\)/g);
  const names = options.map((option) => `CLOAKSYNC_${option.toUpperCase().replaceAll("-", "_")}`);
  const documented = matches(
    read("docs/reference/settings.md").split("## The sample realm")[0],
    /^\| `(CLOAKSYNC_\w+)`/gm,
  );
  expect(documented.sort()).toEqual(names.sort());
});

it("has only examples that parse in their language", () => {
  expectAll(blocksIn("sh"), (script) => spawnSync("bash", ["-n"], { input: script }).status === 0, 50);
  expectAll(blocksIn("json"), (json) => JSON.parse(json), 5);
  const parses = (code) => ts.transpileModule(code, { reportDiagnostics: true }).diagnostics.length === 0;
  expectAll(blocksIn("js", "ts"), parses, 5);
});

it("has only YAML examples that are valid when merged into the sample cloaksync.yaml", () => {
  const isMap = (value) => value?.constructor === Object;
  const merge = (base, part) =>
    isMap(base) && isMap(part)
      ? { ...base, ...Object.fromEntries(Object.entries(part).map(([key, value]) => [key, merge(base[key], value)])) }
      : part;
  const sample = parse(read("realm-config/cloaksync.yaml"));
  // The logo and the catalogues are the reader's own files, which do not exist here.
  const withoutFiles = (yaml) => yaml.replace(/^ *(logo|catalogues): .*/gm, "");
  const isValid = (yaml) => configSchema(".").safeParse(merge(sample, parse(withoutFiles(yaml)) ?? {})).success;
  expectAll(blocksIn("yaml"), isValid, 5);
});
