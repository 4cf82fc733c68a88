import { createHash, randomUUID } from "node:crypto";
import pg from "pg";
import { SettingsError } from "../runtime/settings.ts";
import type { Database } from "./client.ts";
import { migrationNames, readMigration } from "./migration-files.ts";
import { findPlace, JOBS_SCHEMA, namedSchema, type Place } from "./place.ts";
import { withConnection } from "./pool.ts";
import { openPool } from "./sessions.ts";

// The table, the checksums and the lock are those of `prisma migrate deploy`, so either can go on from the other.
// Released databases have that history, which no other migrator reads, and Prisma's CLI is many times this package's size.

const PRISMA_LOCK = 72707369;

type Attempt = { name: string; finished: boolean };

async function readHistory(client: pg.ClientBase | pg.Pool, { schema, installed }: Place): Promise<Attempt[]> {
  if (!installed) return [];
  const { rows } = await client.query<Attempt>(`
    SELECT migration_name AS name, finished_at IS NOT NULL AS finished
    FROM ${pg.escapeIdentifier(schema)}._prisma_migrations WHERE rolled_back_at IS NULL`);
  return rows;
}

function pendingAfter(history: Attempt[]): string[] {
  return migrationNames().filter((name) => !history.some((attempt) => attempt.name === name && attempt.finished));
}

export async function pendingMigrations({ pool }: Database): Promise<string[]> {
  return pendingAfter(await readHistory(pool, await pool.place()));
}

export async function requireMigrated(db: Database): Promise<void> {
  if ((await pendingMigrations(db)).length > 0)
    throw new SettingsError("DATABASE_URL names a database that needs `cloaksync migrate`");
}

/** Says what is missing, where PostgreSQL would name some statement's lack of permission. */
async function checkRoom(client: pg.ClientBase, schema: string): Promise<void> {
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

/** New objects go into our schema. The search index needs pg_trgm, wherever an application has installed that. */
async function enterSchema(client: pg.ClientBase, schema: string): Promise<void> {
  await client.query(
    `SELECT set_config('search_path', concat_ws(', ', quote_ident($1),
       (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'pg_trgm')), true)`,
    [schema],
  );
}

async function install(client: pg.ClientBase, schema: string): Promise<void> {
  await checkRoom(client, schema);
  // Dropping our schema leaves that of the views behind, empty. PostgreSQL refuses this if it holds anything.
  await client.query("DROP SCHEMA IF EXISTS cloaksync_v1 RESTRICT");
  // The jobs' schema comes with the first migration, since having it is what tells this install from a released one.
  for (const name of [schema, JOBS_SCHEMA])
    await client.query(`CREATE SCHEMA IF NOT EXISTS ${pg.escapeIdentifier(name)}`);
  await client.query(`
    CREATE TABLE ${pg.escapeIdentifier(schema)}._prisma_migrations (
      id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
      migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
      started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0)`);
}

/** A migration and its row are one transaction, so one that fails or is cut off leaves nothing, and can be run again. */
async function applyNext(client: pg.ClientBase, named: string | undefined): Promise<string | undefined> {
  await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${PRISMA_LOCK})`);
  const place = await findPlace(client, named);
  const history = await readHistory(client, place);
  const [name] = pendingAfter(history);
  if (name) {
    const failed = history.find((attempt) => !attempt.finished)?.name;
    if (failed)
      throw new Error(
        `The migration ${failed} once failed, and may be half done. Undo its changes, set rolled_back_at in its row of _prisma_migrations, and migrate again`,
      );
    if (!place.installed) await install(client, place.schema);
    await enterSchema(client, place.schema);
    const sql = readMigration(name);
    // Not the transaction's own start, which was before its wait for the lock and so says nothing of the order.
    const { rows } = await client.query<{ now: string }>("SELECT clock_timestamp()::text AS now");
    const { rowCount: hadPublic } = await client.query("SELECT FROM pg_namespace WHERE nspname = 'public'");
    await client.query(sql).catch((cause) => {
      throw new Error(`The migration ${name} failed`, { cause });
    });
    // The first migration makes that schema, and a database that does without it should stay so.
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

/** Returns the names of the migrations that it applied. */
export function migrate(databaseUrl: string): Promise<string[]> {
  const named = namedSchema(databaseUrl);
  // Not the service's pool, whose time limit on a query would cut a long migration off.
  return withConnection(openPool(databaseUrl, { max: 1 }), async (client) => {
    const applied: string[] = [];
    for (let name = await applyNext(client, named); name; name = await applyNext(client, named)) applied.push(name);
    return applied;
  });
}
