import { expect, it } from "vitest";
import { findLayoutFaults, readSources } from "./layout.ts";

it("has a service whose areas import only downwards, with no circle inside any", () => {
  const sources = readSources("sync-service/src");
  expect(Object.keys(sources)).toContain("mirror/area.ts");
  expect(findLayoutFaults(sources)).toEqual([]);
});

it("has a console in the same order", () => {
  // It shares the theme's rule for colours and the client's types, which lie outside the areas.
  const sources = Object.entries(readSources("sync-service/console/src")).map(([path, text]) => [
    path,
    text.replace(/^import .* from "(\.\.\/){3}.*$/gm, ""),
  ]);
  expect(sources.length).toBeGreaterThan(0);
  expect(findLayoutFaults(Object.fromEntries(sources))).toEqual([]);
});

it("has a mirror that reaches Keycloak only to read the snapshot and to write its checkpoint", () => {
  const used = Object.entries(readSources("sync-service/src/mirror")).flatMap(([, text]) =>
    [...text.matchAll(/base\/keycloak\/([\w-]+)\.ts/g)].map(([, name]) => name),
  );
  expect(new Set(used)).toEqual(new Set(["checkpoint", "errors", "realm-objects", "service-account", "snapshot"]));
});

it.each([
  ["an area above", { "mirror/refresh/a.ts": 'import type { A } from "../../accounts/users/a.ts";' }, /not below it/],
  ["an area above, on demand", { "base/db/a.ts": 'await import("../../sso/area.ts");' }, /not below it/],
  ["what puts the areas together", { "setup/area.ts": 'export { a } from "../main.ts";' }, /not below it/],
  ["a folder that is no area", { "wiring/a.ts": "" }, /in no area/],
  ["a query among routes", { "sso/domains/routes.ts": "await db.domain.count();" }, /has a query/],
  [
    "folders in a circle, though no files are",
    {
      "accounts/users/a.ts": 'import "../tenants/a.ts";',
      "accounts/tenants/b.ts": 'import "../access/a.ts";',
      "accounts/access/b.ts": 'import "../users/b.ts";',
    },
    /users -> accounts\/tenants -> accounts\/access -> accounts\/users/,
  ],
])("finds %s", (_, sources, fault) => {
  expect(findLayoutFaults(sources)).toEqual([expect.stringMatching(fault)]);
});
