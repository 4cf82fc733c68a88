import { createHash, randomUUID } from "node:crypto";
import pg from "pg";
import { SettingsError } from "../runtime/settings.ts";
import type { Database } from "./client.ts";
import { findInstallation, type Installation, JOBS_SCHEMA, namedSchema } from "./installation.ts";
import { migrationNames, readMigration } from "./migration-files.ts";
import { withConnection } from "./pool.ts";
import { openPool } from "./session-pool.ts";

// A small migrator that is compatible with `prisma migrate deploy`: it uses the same history table, checksums and lock,
// so either tool can continue after the other. Existing databases have Prisma's history, which no other migration
// library reads, and Prisma's CLI is too large to ship: it is many times the size of this package.

const PRISMA_LOCK = 72707369;

type HistoryRow = { name: string; finished: boolean };

async function readHistory(
  client: pg.ClientBase | pg.Pool,
  { schema, installed }: Installation,
): Promise<HistoryRow[]> {
  if (!installed) return [];
  const { rows } = await client.query<HistoryRow>(`
    SELECT migration_name AS name, finished_at IS NOT NULL AS finished
    FROM ${pg.escapeIdentifier(schema)}._prisma_migrations WHERE rolled_back_at IS NULL`);
  return rows;
}

function pendingAfter(history: HistoryRow[]): string[] {
  return migrationNames().filter((name) => !history.some((row) => row.name === name && row.finished));
}

export async function pendingMigrations({ pool }: Database): Promise<string[]> {
  return pendingAfter(await readHistory(pool, await pool.installation()));
}

export async function requireMigrated(db: Database): Promise<void> {
  if ((await pendingMigrations(db)).length > 0)
    throw new SettingsError("DATABASE_URL names a database that needs `cloaksync migrate`");
}

/**
 * Throws if the schema holds someone else's tables or the role lacks a privilege. The error says how to fix that,
 * whereas PostgreSQL would only report "permission denied" for some later statement.
 */
async function checkCanInstall(client: pg.ClientBase, schema: string): Promise<void> {
  const { rows } = await client.query<{ problem: string }>(
    `SELECT format('The schema %I has tables that Cloaksync did not make, such as %I. Name a new schema with ?schema=', nspname, relname) AS problem
     FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = $1 AND relkind IN ('r', 'p')
       AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
     UNION ALL
     SELECT format('Its role lacks a right. Run: GRANT %s TO %I', string_agg(lacking, format(' TO %I; GRANT ', current_user)), current_user) FROM (
       SELECT format('CREATE ON DATABASE %I', current_database()) WHERE NOT has_database_privilege(current_database(), 'CREATE')
       UNION ALL
       SELECT format('USAGE, CREATE ON SCHEMA %I', nspname) FROM pg_namespace
       WHERE nspname = $1 AND NOT (has_schema_privilege(oid, 'USAGE') AND has_schema_privilege(oid, 'CREATE'))
       UNION ALL
       SELECT format('USAGE ON SCHEMA %s', extnamespace::regnamespace) FROM pg_extension
       WHERE extname = 'pg_trgm' AND NOT has_schema_privilege(extnamespace, 'USAGE')
     ) AS rights(lacking) HAVING count(*) > 0
     LIMIT 1`,
    [schema],
  );
  if (rows[0]) throw new SettingsError(`DATABASE_URL: ${rows[0].problem}`);
}

/**
 * Sets the transaction's search path so that new objects go into our schema. The path also includes the schema of
 * pg_trgm, which the search index needs and which an application may have installed anywhere.
 */
async function setSearchPath(client: pg.ClientBase, schema: string): Promise<void> {
  await client.query(
    `SELECT set_config('search_path', concat_ws(', ', quote_ident($1),
       (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'pg_trgm')), true)`,
    [schema],
  );
}

async function install(client: pg.ClientBase, schema: string): Promise<void> {
  await checkCanInstall(client, schema);
  // `cloaksync_v1` holds the views that applications read. Dropping our main schema to reinstall drops those views, and
  // leaves `cloaksync_v1` behind, empty. RESTRICT fails if it is not empty.
  await client.query("DROP SCHEMA IF EXISTS cloaksync_v1 RESTRICT");
  // The jobs schema must be created together with the first migration. An installation without it is taken for one made
  // by Cloaksync version 1, which kept its jobs in `graphile_worker`.
  for (const name of [schema, JOBS_SCHEMA])
    await client.query(`CREATE SCHEMA IF NOT EXISTS ${pg.escapeIdentifier(name)}`);
  await client.query(`
    CREATE TABLE ${pg.escapeIdentifier(schema)}._prisma_migrations (
      id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
      migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
      started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0)`);
}

/**
 * Applies the next pending migration, if any, and returns its name. The migration and its history row share one
 * transaction, so a migration that fails or is interrupted leaves nothing behind and can be run again.
 */
async function applyNext(client: pg.ClientBase, schemaInUrl: string | undefined): Promise<string | undefined> {
  await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${PRISMA_LOCK})`);
  const installation = await findInstallation(client, schemaInUrl);
  const history = await readHistory(client, installation);
  const [name] = pendingAfter(history);
  if (name) {
    const failed = history.find((row) => !row.finished)?.name;
    if (failed)
      throw new Error(
        `The migration ${failed} once failed, and may be half done. Undo its changes, set rolled_back_at in its row of _prisma_migrations, and migrate again`,
      );
    if (!installation.installed) await install(client, installation.schema);
    await setSearchPath(client, installation.schema);
    const sql = readMigration(name);
    // The start time comes from clock_timestamp(). now() is the transaction's start, which was before the wait for the
    // lock, so it would not reflect the order in which migrations ran.
    const { rows } = await client.query<{ now: string }>("SELECT clock_timestamp()::text AS now");
    const { rowCount: hadPublic } = await client.query("SELECT FROM pg_namespace WHERE nspname = 'public'");
    await client.query(sql).catch((cause) => {
      throw new Error(`The migration ${name} failed`, { cause });
    });
    // The first migration creates the schema `public`. If the database did not have it before, drop it again.
    if (!hadPublic) await client.query("DROP SCHEMA IF EXISTS public RESTRICT");
    await client.query(
      `INSERT INTO _prisma_migrations (id, checksum, migration_name, started_at, finished_at, applied_steps_count)
       VALUES ($1, $2, $3, $4, clock_timestamp(), 1)`,
      [randomUUID(), createHash("sha256").update(sql).digest("hex"), name, rows[0]?.now],
    );
  }
  await client.query("COMMIT");
  return name;
}

/** Applies all pending migrations, and returns their names. */
export function migrate(databaseUrl: string): Promise<string[]> {
  const schemaInUrl = namedSchema(databaseUrl);
  // Opens its own pool, because the service's pool has a query timeout that would cut off a long migration.
  return withConnection(openPool(databaseUrl, { max: 1 }), async (client) => {
    const applied: string[] = [];
    for (let name = await applyNext(client, schemaInUrl); name; name = await applyNext(client, schemaInUrl))
      applied.push(name);
    return applied;
  });
}
