import { expect, it } from "vitest";
import { madeByMigrations } from "../../sync-service/src/base/db/migration-files.ts";
import { findLayoutViolations, readSources } from "./layout.ts";
import { findTableViolations, readTables, tablesIn } from "./tables.ts";

it("lets the service's areas import only from lower areas, with no import cycle inside an area", () => {
  const sources = readSources("sync-service/src");
  expect(Object.keys(sources)).toContain("mirror/area.ts");
  expect(findLayoutViolations(sources)).toEqual([]);
});

it("applies the same import rules to the console", () => {
  // The console imports the theme's colour logic and the client's types from outside its own src folder. Remove those
  // imports, because the rules cover only the areas, which are the top-level folders inside src.
  const sources = Object.entries(readSources("sync-service/console/src")).map(([path, text]) => [
    path,
    text.replace(/^import .* from "(\.\.\/){3}.*$/gm, ""),
  ]);
  expect(sources.length).toBeGreaterThan(0);
  expect(findLayoutViolations(Object.fromEntries(sources))).toEqual([]);
});

it("lets the mirror call Keycloak only to read the snapshot and to write its checkpoint", () => {
  const used = Object.entries(readSources("sync-service/src/mirror")).flatMap(([, text]) =>
    [...text.matchAll(/base\/keycloak\/([\w-]+)\.ts/g)].map(([, name]) => name),
  );
  expect(new Set(used)).toEqual(
    new Set(["checkpoint", "errors", "realm-objects", "service-account", "sessions", "snapshot"]),
  );
});

it.each([
  [
    "an import from a higher area",
    { "mirror/refresh/a.ts": 'import type { A } from "../../accounts/users/a.ts";' },
    /not below it/,
  ],
  ["a dynamic import from a higher area", { "base/db/a.ts": 'await import("../../sso/area.ts");' }, /not below it/],
  ["an area that imports main.ts", { "setup/area.ts": 'export { a } from "../main.ts";' }, /not below it/],
  ["a top-level folder that is not an area", { "wiring/a.ts": "" }, /in no area/],
  ["a database query in routes.ts", { "sso/domains/routes.ts": "await db.domain.count();" }, /has a query/],
  [
    "an import cycle between folders, even with no cycle between files",
    {
      "accounts/users/a.ts": 'import "../tenants/a.ts";',
      "accounts/tenants/b.ts": 'import "../access/a.ts";',
      "accounts/access/b.ts": 'import "../users/b.ts";',
    },
    /users -> accounts\/tenants -> accounts\/access -> accounts\/users/,
  ],
])("reports %s", (_, sources, violation) => {
  expect(findLayoutViolations(sources)).toEqual([expect.stringMatching(violation)]);
});

it("lets each area use only the tables that it is allowed to, and the mirror no higher area's tables", () => {
  const tables = readTables("prisma/models");
  expect(tables.map(({ name }) => name).sort()).toEqual(madeByMigrations("TABLE").sort());
  expect(findTableViolations(readSources("sync-service/src"), tables)).toEqual([]);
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
])("reports a forbidden table access in %s: %s", (area, code, violation) => {
  expect(findTableViolations({ [`${area}/a.ts`]: code }, TABLES)).toContainEqual(expect.stringContaining(violation));
});

it("reports an unused @writers entry, and a write from a lower area even if it is listed", () => {
  const tables = tablesIn("sso", '/// @writers mirror, support\nmodel Domain {\n  @@map("domains")\n}');
  expect(findTableViolations({ "mirror/a.ts": "tx.domain.deleteMany()" }, tables)).toEqual([
    "mirror/a.ts writes domains, which belongs to sso",
    "domains lists support, which does not write it",
  ]);
});
