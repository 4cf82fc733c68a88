import type { Transaction } from "./client.ts";
import { madeByMigrations } from "./migration-files.ts";

/** A foreign key that points to one of Cloaksync's tables. */
export interface Reference {
  /** The referencing table and the key's first column. Both are quoted for use in SQL where necessary. */
  from: string;
  column: string;
  to: string;
  cascades: boolean;
  /** Whether the referencing table belongs to an application and not to Cloaksync. */
  foreign: boolean;
}

/** Lists every foreign key to one of our tables. It reads the catalog, so it needs no privileges on the tables. */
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
