/** Tells an application's Prisma that the tables in Cloaksync's schema are not its to migrate, and so are no drift. */
export function externalTables(schema?: string): {
  experimental: { externalTables: true };
  tables: { external: string[] };
  enums: { external: string[] };
  /** For `migrations.initShadowDb`: what a foreign key needs in Prisma's shadow database. */
  initShadowDb: string;
};
