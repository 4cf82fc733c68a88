import { externalTables } from "cloaksync/prisma";
import { defineConfig } from "prisma/config";

const { initShadowDb, ...external } = externalTables();

export default defineConfig({
  ...external,
  schema: "schema.prisma",
  migrations: { path: "migrations", initShadowDb },
  datasource: { url: process.env.DATABASE_URL },
});
