import { json, Prisma } from "../../base/db/client.ts";
import { escaped } from "./names.ts";
import type { Person } from "./person.ts";

/** Begins a statement with the person's addresses as `address`. A pattern finds one as a whole: a@b.co is not in a@b.co.uk. */
export function withAddresses({ addresses }: Person): Prisma.Sql {
  const rows = addresses.map((address) => ({
    ...address,
    pattern: String.raw`(^|[^\w.%+-])${escaped(address.value)}\.?($|[^\w.-])`,
  }));
  return Prisma.sql`WITH address AS (
    SELECT * FROM jsonb_to_recordset(${json(rows)}) AS r(value text, pattern text, "from" timestamptz, "to" timestamptz, "ofAccount" boolean))`;
}

/** Whether a text has one of them, and was written while it was the person's. Both arguments are SQL. */
export function namesAddress(text: string, writtenAt: string): Prisma.Sql {
  return Prisma.raw(`EXISTS (SELECT FROM address WHERE ${text} ~* pattern AND ${writtenAt} BETWEEN "from" AND "to")`);
}
