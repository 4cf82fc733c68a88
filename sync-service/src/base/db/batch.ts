import { coalesce } from "../runtime/coalesce.ts";
import { type Database, Prisma, prepared, statementName, type Transaction } from "./client.ts";

// A "lookup" is an SQL subquery that returns one JSON value. It reads its key, as jsonb, from `wanted.key`.

const jsonArrayOf = (jsonTexts: string[]) => `[${jsonTexts.join()}]`;

function queryForKeys(lookup: Prisma.Sql, keys: string): Prisma.Sql {
  return Prisma.sql`${prepared}
    SELECT json_agg((${lookup}) ORDER BY place)::text AS found
    FROM jsonb_array_elements(${keys}::text::jsonb) WITH ORDINALITY AS wanted(key, place)`;
}

const valuesIn = <Value>([row]: { found: string }[]): (Value | null)[] => JSON.parse(row?.found ?? "[]");

export async function lookUp<Value>(db: Transaction, lookup: Prisma.Sql, key: unknown): Promise<Value | undefined> {
  return valuesIn<Value>(await db.$queryRaw(queryForKeys(lookup, JSON.stringify([key]))))[0] ?? undefined;
}

/**
 * Returns a lookup function whose concurrent calls share one query, because under load the round trip costs more than
 * the rows do. The query always starts after the calls that it serves, so a result is never stale.
 *
 * Calls with the same key receive the same object, so callers must not mutate it.
 */
export function batchedLookup<Key, Value>(db: Database, lookup: Prisma.Sql): (key: Key) => Promise<Value | undefined> {
  const { text } = queryForKeys(lookup, "");
  const name = statementName(text);
  const pendingKeys = new Set<string>();
  const query = coalesce(async () => {
    const keys = [...pendingKeys];
    pendingKeys.clear();
    // Queries the pg pool directly, because going through Prisma would cost this process four times as much.
    const values = valuesIn<Value>((await db.pool.query({ name, text, values: [jsonArrayOf(keys)] })).rows);
    return new Map(keys.map((key, index) => [key, values[index] ?? undefined]));
  });
  return async (key) => {
    const jsonText = JSON.stringify(key);
    pendingKeys.add(jsonText);
    return (await query()).get(jsonText);
  };
}
