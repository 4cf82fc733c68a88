import { expect, it } from "vitest";
import { madeByMigrations } from "../../sync-service/src/base/db/migration-files.ts";
import { findLayoutFaults, readSources } from "./layout.ts";
import { findTableFaults, readTables, tablesIn } from "./tables.ts";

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
  expect(new Set(used)).toEqual(
    new Set(["checkpoint", "errors", "realm-objects", "service-account", "sessions", "snapshot"]),
  );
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

it("has areas that keep to their own tables, and a mirror that knows no other", () => {
  const tables = readTables("prisma/models");
  expect(tables.map(({ name }) => name).sort()).toEqual(madeByMigrations("TABLE").sort());
  expect(findTableFaults(readSources("sync-service/src"), tables)).toEqual([]);
  expect(tables.filter(({ readers, writers }) => [...readers, ...writers].includes("mirror"))).toEqual([]);
});

const TABLES = [
  ...tablesIn(
    "mirror",
    'model User {\n  /// @owner accounts\n  lastTenantId String @map("last_tenant_id")\n  @@map("users")\n}',
  ),
  ...tablesIn("sso", 'model Domain {\n  @@map("domains")\n}'),
];

it.each([
  ["mirror", "tx.$executeRaw`WITH gone AS (DELETE FROM domains) SELECT`", "writes domains, which belongs to sso"],
  ["mirror", "await tx.domain\n.updateMany({ data })", "writes domains, which belongs to sso"],
  ["mirror", "sql`SELECT FROM users u, domains d`", "reads domains, which belongs to sso"],
  ["accounts", "db.domain.count()", "reads domains, which belongs to sso"],
  ["support", "sql`INSERT INTO domains (name) VALUES ('')`", "writes domains, which belongs to sso"],
  ["mirror", "sql`UPDATE users SET a = (SELECT b FROM c), last_tenant_id = NULL`", "writes users.last_tenant_id"],
  ["mirror", "sql`INSERT INTO users (id, last_tenant_id) TABLE rows`", "writes users.last_tenant_id"],
  ["mirror", "tx.user.update({ where, data: { lastTenantId } })", "writes users.last_tenant_id"],
])("finds in %s: %s", (area, code, fault) => {
  expect(findTableFaults({ [`${area}/a.ts`]: code }, TABLES)).toContainEqual(expect.stringContaining(fault));
});

it("finds an exception that nobody needs, and a writer from below", () => {
  const tables = tablesIn("sso", '/// @writers mirror, support\nmodel Domain {\n  @@map("domains")\n}');
  expect(findTableFaults({ "mirror/a.ts": "tx.domain.deleteMany()" }, tables)).toEqual([
    "mirror/a.ts writes domains, which belongs to sso",
    "domains lists support, which does not write it",
  ]);
});
