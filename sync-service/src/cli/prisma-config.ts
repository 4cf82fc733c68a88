// Published as `cloaksync/prisma`, for an application's prisma.config.ts. Its types are in prisma/external-tables.d.ts.
import type * as published from "../../../prisma/external-tables.d.ts";
import { madeByMigrations } from "../base/db/migration-files.ts";

export function externalTables(schema = "cloaksync"): ReturnType<typeof published.externalTables> {
  const qualified = (names: string[]) => ({ external: names.map((name) => `${schema}.${name}`) });
  return {
    experimental: { externalTables: true },
    // Our `_prisma_migrations` is listed too. Otherwise Prisma would mistake it for the application's migration
    // history, and would not create one for the application.
    tables: qualified([...madeByMigrations("TABLE"), "_prisma_migrations"]),
    enums: qualified(madeByMigrations("TYPE")),
    initShadowDb: `
      CREATE SCHEMA IF NOT EXISTS "${schema}";
      CREATE TABLE IF NOT EXISTS "${schema}".users (id uuid PRIMARY KEY);
      CREATE TABLE IF NOT EXISTS "${schema}".tenants (id uuid PRIMARY KEY);`,
  };
}
