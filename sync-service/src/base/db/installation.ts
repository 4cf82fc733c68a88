import type pg from "pg";
import { SettingsError } from "../runtime/settings.ts";

const DEFAULT_SCHEMA = "cloaksync";
export const JOBS_SCHEMA = "cloaksync_jobs";
/**
 * The schema in which Cloaksync version 1 kept its jobs. It is graphile-worker's default, so an application may use it
 * too.
 */
const V1_JOBS_SCHEMA = "graphile_worker";
/** A schema with all of these tables is ours. `_prisma_migrations` alone could belong to an application. */
const MARKER_TABLES = ["_prisma_migrations", "mirror_state", "stale_users", "identity_clashes"];

/** The schemas that Cloaksync is installed in, or will be installed in by the first migration. */
export interface Installation {
  schema: string;
  jobsSchema: string;
  installed: boolean;
}

/** Returns the URL's `?schema=` parameter, if any. Throws if that name cannot be used. */
export function namedSchema(databaseUrl: string): string | undefined {
  const schema = new URL(databaseUrl).searchParams.get("schema") || undefined;
  if (schema === undefined) return undefined;
  // PostgreSQL would truncate a name over 63 bytes, and Prisma does not escape special characters in a schema name.
  if (Buffer.byteLength(schema) > 63 || /["$\\\p{Cc}]/u.test(schema))
    throw new SettingsError('DATABASE_URL: schema must have at most 63 bytes, and none of " $ \\');
  if (/^(pg_|cloaksync_v\d+$|information_schema$)/.test(schema) || [JOBS_SCHEMA, V1_JOBS_SCHEMA].includes(schema))
    throw new SettingsError(`DATABASE_URL: the schema ${schema} has another use. Name a different one`);
  return schema;
}

/** Finds Cloaksync's schemas in the database. It reads only the catalog, so it needs no privileges on any table. */
export async function findInstallation(
  client: pg.ClientBase | pg.Pool,
  schemaInUrl: string | undefined,
): Promise<Installation> {
  const { rows } = await client.query<{ name: string; ours: boolean }>(
    `SELECT nspname AS name, ours FROM pg_catalog.pg_namespace n, LATERAL (
       SELECT count(*) = cardinality($1::name[]) AS ours FROM pg_catalog.pg_class WHERE relname = ANY ($1) AND relnamespace = n.oid
     ) AS tables WHERE ours OR nspname = ANY ($2) ORDER BY nspname <> 'public', nspname <> $3, nspname`,
    [MARKER_TABLES, [JOBS_SCHEMA, V1_JOBS_SCHEMA], DEFAULT_SCHEMA],
  );
  const ourSchemas = rows.filter(({ ours }) => ours).map(({ name }) => name);
  const schema = schemaInUrl ?? ourSchemas[0] ?? DEFAULT_SCHEMA;
  const installed = ourSchemas.includes(schema);
  if (!installed && ourSchemas.length > 0) {
    throw new SettingsError(
      `DATABASE_URL names the schema ${schema}, but Cloaksync is in ${ourSchemas[0]}, and a database holds it only once. Remove ?schema=, or use another database`,
    );
  }
  const hasSchema = (wanted: string) => rows.some(({ name }) => name === wanted);
  if (ourSchemas.length > 1 && hasSchema(JOBS_SCHEMA) && hasSchema(V1_JOBS_SCHEMA)) {
    throw new SettingsError(
      `DATABASE_URL names a database that holds Cloaksync twice, in ${ourSchemas.join(" and ")}. If you restored public after a migrate, drop the other and ${JOBS_SCHEMA}`,
    );
  }
  const isV1Layout = installed && schema === "public" && hasSchema(V1_JOBS_SCHEMA) && !hasSchema(JOBS_SCHEMA);
  return { schema, jobsSchema: isV1Layout ? V1_JOBS_SCHEMA : JOBS_SCHEMA, installed };
}
