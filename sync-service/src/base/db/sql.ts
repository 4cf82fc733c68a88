import { Prisma } from "./client.ts";

/** A timestamp column as JavaScript would write it, whatever the connection's time zone. */
export function iso(column: string): Prisma.Sql {
  return Prisma.raw(`to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`);
}
