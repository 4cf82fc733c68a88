import { Prisma } from "./client.ts";

/** A timestamp column as JavaScript would write it, whatever the connection's time zone. */
export function iso(column: string): Prisma.Sql {
  return Prisma.raw(`to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`);
}

/** A pattern for LIKE that finds this part in a lower-cased text. */
export function containing(part: string): Prisma.Sql {
  return Prisma.sql`lower(${`%${part.replace(/[\\%_]/g, "\\$&")}%`})`;
}
