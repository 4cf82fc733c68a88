/**
 * Returns Prisma config that declares Cloaksync's tables as external, so that an application's `prisma migrate` neither
 * changes them nor reports them as drift.
 */
export function externalTables(schema?: string): {
  experimental: { externalTables: true };
  tables: { external: string[] };
  enums: { external: string[] };
  /**
   * Pass this as `migrations.initShadowDb`. It creates stubs of `users` and `tenants` in Prisma's shadow database, so
   * that your migrations can have foreign keys to them.
   */
  initShadowDb: string;
};
