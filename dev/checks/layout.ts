import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import ts from "typescript";

/** From the bottom up. The files beside them, and `cli`, put them together. */
const AREAS = ["base", "mirror", "api", "accounts", "sso", "backends", "support", "setup"];

/** The text of each file, by its path within the folder that holds the areas. */
export type Sources = Record<string, string>;

export function readSources(folder: string): Sources {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter(
    (path) => /\.tsx?$/.test(path) && !/\.test\.ts$|\/generated\//.test(path),
  );
  return Object.fromEntries(paths.map((path) => [path, readFileSync(posix.join(folder, path), "utf8")]));
}

/** Types and dynamic imports count too: a reader has to follow them all the same. The catalogues lie outside the areas. */
function importsOf(sources: Sources): [from: string, to: string][] {
  return Object.entries(sources).flatMap(([path, text]) =>
    ts
      .preProcessFile(text)
      .importedFiles.filter(({ fileName }) => fileName.startsWith(".") && !fileName.includes("/catalogues/"))
      .map(({ fileName }): [string, string] => [path, posix.join(posix.dirname(path), fileName)]),
  );
}

export function heightOf(path: string): number {
  const index = AREAS.indexOf(path.split("/")[0] ?? "");
  return index < 0 ? AREAS.length : index;
}

/** An area's folder, or a file that lies directly in the area. */
const partOf = (path: string): string => path.split("/").slice(0, 2).join("/");

function findCircle(edges: [string, string][]): string[] | undefined {
  const cleared = new Set<string>();
  function walk(part: string, trail: string[]): string[] | undefined {
    if (trail.includes(part)) return [...trail.slice(trail.indexOf(part)), part];
    if (cleared.has(part)) return undefined;
    for (const [from, to] of edges) {
      const circle = from === part && to !== part ? walk(to, [...trail, part]) : undefined;
      if (circle) return circle;
    }
    cleared.add(part);
    return undefined;
  }
  return edges.map(([from]) => walk(from, [])).find(Boolean);
}

export function findLayoutFaults(sources: Sources): string[] {
  const [files, imports] = [Object.entries(sources), importsOf(sources)];
  const circle = findCircle(
    imports
      .filter(([from, to]) => heightOf(from) === heightOf(to) && heightOf(from) < AREAS.length)
      .map(([from, to]) => [partOf(from), partOf(to)]),
  );
  return [
    ...files
      .filter(([path]) => heightOf(path) === AREAS.length && path.includes("/") && !path.startsWith("cli/"))
      .map(([path]) => `${path} is in no area`),
    ...imports
      .filter(([from, to]) => heightOf(to) > heightOf(from))
      .map(([from, to]) => `${from} imports ${to}, which is not below it`),
    ...(circle ? [`These import each other: ${circle.join(" -> ")}`] : []),
    ...files
      .filter(([path, text]) => path.endsWith("routes.ts") && /\b(db|tx)\s*\.[\w$]/.test(text))
      .map(([path]) => `${path} has a query, and should only declare routes`),
  ];
}
