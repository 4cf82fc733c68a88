import type { Transaction } from "./client.ts";
import { madeByMigrations } from "./migration-files.ts";

export interface Reference {
  /** The table that has the foreign key, and the key's first column, both as SQL would name them. */
  from: string;
  column: string;
  to: string;
  cascades: boolean;
  /** Whether the table that has it is an application's. */
  foreign: boolean;
}

/** Every foreign key to one of our tables. The catalog shows them without any right to the tables that have them. */
export function listReferences(tx: Transaction): Promise<Reference[]> {
  return tx.$queryRaw`
    WITH ours AS (
      SELECT oid, relname FROM pg_class WHERE relname = ANY (${madeByMigrations("TABLE")}::text[])
        AND relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = 'mirror_state'::regclass)
    )
    SELECT conrelid::regclass::text AS "from", quote_ident(attname) AS "column", relname::text AS "to",
      confdeltype = 'c' AS cascades, conrelid NOT IN (SELECT oid FROM ours) AS "foreign"
    FROM pg_constraint JOIN ours ON ours.oid = confrelid JOIN pg_attribute ON (attrelid, attnum) = (conrelid, conkey[1])
    WHERE contype = 'f' ORDER BY 1, 2`;
}
