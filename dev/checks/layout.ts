import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import ts from "typescript";

/**
 * The areas, which are the service's top-level folders, lowest layer first. An area may import only from the areas
 * before it. `cli` and the files directly in src assemble the areas, and may import from any of them.
 */
const AREAS = ["base", "mirror", "api", "accounts", "sso", "backends", "support", "setup"];

/** The text of each source file, keyed by its path relative to the folder that contains the areas. */
export type Sources = Record<string, string>;

export function readSources(folder: string): Sources {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter(
    (path) => /\.tsx?$/.test(path) && !/\.test\.ts$|\/generated\//.test(path),
  );
  return Object.fromEntries(paths.map((path) => [path, readFileSync(posix.join(folder, path), "utf8")]));
}

/**
 * Lists the relative imports between the files. Type-only and dynamic imports count too, because a reader still has to
 * follow them. Imports of the message catalogues are left out, since those belong to no area.
 */
function importsOf(sources: Sources): [from: string, to: string][] {
  return Object.entries(sources).flatMap(([path, text]) =>
    ts
      .preProcessFile(text)
      .importedFiles.filter(({ fileName }) => fileName.startsWith(".") && !fileName.includes("/catalogues/"))
      .map(({ fileName }): [string, string] => [path, posix.join(posix.dirname(path), fileName)]),
  );
}

/** The position in `AREAS` of the area that contains this path. A path outside every area is above them all. */
export function layerOf(path: string): number {
  const index = AREAS.indexOf(path.split("/")[0] ?? "");
  return index < 0 ? AREAS.length : index;
}

/**
 * The unit in which import cycles are detected: a folder directly inside an area, or a file directly inside an area.
 */
const unitOf = (path: string): string => path.split("/").slice(0, 2).join("/");

function findCycle(edges: [string, string][]): string[] | undefined {
  const cleared = new Set<string>();
  function walk(unit: string, trail: string[]): string[] | undefined {
    if (trail.includes(unit)) return [...trail.slice(trail.indexOf(unit)), unit];
    if (cleared.has(unit)) return undefined;
    for (const [from, to] of edges) {
      const cycle = from === unit && to !== unit ? walk(to, [...trail, unit]) : undefined;
      if (cycle) return cycle;
    }
    cleared.add(unit);
    return undefined;
  }
  return edges.map(([from]) => walk(from, [])).find(Boolean);
}

export function findLayoutViolations(sources: Sources): string[] {
  const [files, imports] = [Object.entries(sources), importsOf(sources)];
  const cycle = findCycle(
    imports
      .filter(([from, to]) => layerOf(from) === layerOf(to) && layerOf(from) < AREAS.length)
      .map(([from, to]) => [unitOf(from), unitOf(to)]),
  );
  return [
    ...files
      .filter(([path]) => layerOf(path) === AREAS.length && path.includes("/") && !path.startsWith("cli/"))
      .map(([path]) => `${path} is in no area`),
    ...imports
      .filter(([from, to]) => layerOf(to) > layerOf(from))
      .map(([from, to]) => `${from} imports ${to}, which is not below it`),
    ...(cycle ? [`These import each other: ${cycle.join(" -> ")}`] : []),
    ...files
      .filter(([path, text]) => path.endsWith("routes.ts") && /\b(db|tx)\s*\.[\w$]/.test(text))
      .map(([path]) => `${path} has a query, and should only declare routes`),
  ];
}
