import { json, Prisma } from "../../base/db/client.ts";
import { escapeRegExp } from "./names.ts";
import type { PersonIdentifiers } from "./person.ts";

/**
 * Returns a WITH clause that defines `address`, a table of the email addresses of the person who is being erased. Each
 * row's `pattern` matches only the whole address, so a@b.co does not match in a@b.co.uk.
 */
export function withAddresses({ addresses }: PersonIdentifiers): Prisma.Sql {
  const rows = addresses.map((address) => ({
    ...address,
    pattern: String.raw`(^|[^\w.%+-])${escapeRegExp(address.value)}\.?($|[^\w.-])`,
  }));
  return Prisma.sql`WITH address AS (
    SELECT * FROM jsonb_to_recordset(${json(rows)}) AS r(value text, pattern text, "from" timestamptz, "to" timestamptz, "ofAccount" boolean))`;
}

/**
 * Returns an SQL condition: `text` contains one of the person's addresses, and was written while that address was
 * theirs. Both arguments are raw SQL expressions, and the statement must begin with `withAddresses`.
 */
export function containsAddress(text: string, writtenAt: string): Prisma.Sql {
  return Prisma.raw(`EXISTS (SELECT FROM address WHERE ${text} ~* pattern AND ${writtenAt} BETWEEN "from" AND "to")`);
}
