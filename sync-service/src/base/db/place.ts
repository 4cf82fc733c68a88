import type pg from "pg";
import { SettingsError } from "../runtime/settings.ts";

const USUAL_SCHEMA = "cloaksync";
export const JOBS_SCHEMA = "cloaksync_jobs";
/** Where the first release kept its jobs. It is also where an application's own graphile-worker would. */
const RELEASED_JOBS_SCHEMA = "graphile_worker";
/** An application may have a `_prisma_migrations` too, but not beside these. */
const TELLTALE_TABLES = ["_prisma_migrations", "mirror_state", "stale_users", "identity_clashes"];

/** Where in a database Cloaksync lives, or will once it is migrated. */
export interface Place {
  schema: string;
  jobsSchema: string;
  installed: boolean;
}

/** The schema that the URL names with `?schema=`, if any. */
export function namedSchema(databaseUrl: string): string | undefined {
  const schema = new URL(databaseUrl).searchParams.get("schema") || undefined;
  if (schema === undefined) return undefined;
  // PostgreSQL would cut a longer name short, and Prisma does not escape one.
  if (Buffer.byteLength(schema) > 63 || /["$\\\p{Cc}]/u.test(schema))
    throw new SettingsError('DATABASE_URL: schema must have at most 63 bytes, and none of " $ \\');
  if (/^(pg_|cloaksync_v\d+$|information_schema$)/.test(schema) || [JOBS_SCHEMA, RELEASED_JOBS_SCHEMA].includes(schema))
    throw new SettingsError(`DATABASE_URL: the schema ${schema} has another use. Name a different one`);
  return schema;
}

/** Asks only the catalog, so it needs no right to an application's tables. */
export async function findPlace(client: pg.ClientBase | pg.Pool, named: string | undefined): Promise<Place> {
  const { rows } = await client.query<{ name: string; ours: boolean }>(
    `SELECT nspname AS name, ours FROM pg_catalog.pg_namespace n, LATERAL (
       SELECT count(*) = cardinality($1::name[]) AS ours FROM pg_catalog.pg_class WHERE relname = ANY ($1) AND relnamespace = n.oid
     ) AS tables WHERE ours OR nspname = ANY ($2) ORDER BY nspname <> 'public', nspname <> $3, nspname`,
    [TELLTALE_TABLES, [JOBS_SCHEMA, RELEASED_JOBS_SCHEMA], USUAL_SCHEMA],
  );
  const found = rows.filter(({ ours }) => ours).map(({ name }) => name);
  const schema = named ?? found[0] ?? USUAL_SCHEMA;
  const installed = found.includes(schema);
  if (!installed && found.length > 0) {
    throw new SettingsError(
      `DATABASE_URL names the schema ${schema}, but Cloaksync is in ${found[0]}, and a database holds it only once. Remove ?schema=, or use another database`,
    );
  }
  const has = (wanted: string) => rows.some(({ name }) => name === wanted);
  if (found.length > 1 && has(JOBS_SCHEMA) && has(RELEASED_JOBS_SCHEMA)) {
    throw new SettingsError(
      `DATABASE_URL names a database that holds Cloaksync twice, in ${found.join(" and ")}. If you restored public after a migrate, drop the other and ${JOBS_SCHEMA}`,
    );
  }
  const released = installed && schema === "public" && has(RELEASED_JOBS_SCHEMA) && !has(JOBS_SCHEMA);
  return { schema, jobsSchema: released ? RELEASED_JOBS_SCHEMA : JOBS_SCHEMA, installed };
}
