import { Prisma } from "./client.ts";

/** SQL that formats a timestamp column like `Date.toISOString()`, whatever the connection's time zone. */
export function isoTimestamp(column: string): Prisma.Sql {
  return Prisma.raw(`to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`);
}

/** A LIKE pattern that matches any lower-cased text containing `part`. Wildcards in `part` are escaped. */
export function containsPattern(part: string): Prisma.Sql {
  return Prisma.sql`lower(${`%${part.replace(/[\\%_]/g, "\\$&")}%`})`;
}
